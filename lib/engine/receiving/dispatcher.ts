import { limitError, MuxError, within } from '../../errors.js'
import { ifAllFail } from '../../guard.js'
import { isBytes } from '../../realm.js'
import type { Validators } from '../../types/spec.js'
import { Head } from '../../wire/packet.js'
import type { Channel } from '../channel.js'
import type { InboxOwner, Item } from './inbox.js'
import { isDecodable } from '../../streams/readers.js'
import { isStreamEvent } from '../reserved-events.js'
import type { Substream } from '../../streams/substream.js'
import { validate } from './validate.js'

/** Stands between an inbox and the application: checks each message, and says who gets it. */
export class Dispatcher implements InboxOwner {
  readonly stream: Substream
  validators: Validators | undefined
  /** The peer opened it, and nobody has asked for it. */
  unclaimed = false
  /** The application has been given the peer's end. */
  ended = false
  /** The event whose listeners are running, for one that keeps it. */
  delivering: Item | undefined
  private readonly channel: Channel

  constructor(channel: Channel) {
    this.channel = channel
    this.stream = channel.stream
  }

  vet(item: Item): boolean {
    const { channel } = this
    const head = item.message[0]
    if (head === Head.request && !channel.responder.mayRun(item.message)) return false
    if (item.stage !== 'new') return item.stage === 'checked' && this.suitsDecoder(item)
    if (head === Head.data && !this.fits(item.message[1])) return this.refuse(item, this.misfit())
    if (!this.validators) return this.suitsDecoder(item)
    const verdict = validate(this.validators, item.message)
    if (!(verdict instanceof Promise))
      return this.conclude(item, verdict) && this.suitsDecoder(item)
    item.stage = 'checking'
    void verdict.then((error) => {
      if (item.stage === 'checking') this.conclude(item, error)
      channel.inbox.schedule()
    })
    return false
  }

  isHarmless({ message }: Item): boolean {
    if (this.validators) return false
    if (message[0] !== Head.data) return typeof message[0] === 'string'
    return this.fits(message[1]) && this.decodes(message[1])
  }

  dispatch(item: Item): void {
    const { message, arrival } = item
    const head = message[0]
    let heard = false
    if (typeof head === 'string') heard = !isStreamEvent(head) && this.raise(item, head)
    else if (head === Head.request) heard = this.channel.responder.run(message)
    if (heard) arrival?.deliver()
    else arrival?.discard()
  }

  inboxMoved(): void {
    const { channel } = this
    const { size } = channel.inbox
    const { registry, settings } = channel.context
    let uncredited = false
    for (const inlet of channel.inlets) {
      inlet.repay(channel, size)
      uncredited ||= !inlet.credited
    }
    this.stream.inboxMoved()
    const over = uncredited && size > settings.window
    if (over && this.unclaimed) {
      const what = `nobody asked for it, and a backlog of ${size} bytes`
      return channel.evict(within(channel.label, limitError(what, 'window', settings.window)))
    }
    registry.setCongested(channel, over)
    if (channel.listening) return
    // It stays readable, but the application cannot be expected to end what it does not know of.
    if (this.unclaimed && registry.closing) channel.end()
    channel.settle()
  }

  inboxEnded(): void {
    this.ended = true
    this.stream.peerEnded()
  }

  private raise(item: Item, event: string): boolean {
    const { listenerError } = this.channel.context.host
    const { arrival } = item
    const onError = arrival
      ? ifAllFail(this.stream.audience(event), () => arrival.abandon(), listenerError)
      : listenerError
    this.delivering = item
    const heard = this.stream.hear(item.message, onError)
    this.delivering = undefined
    return heard
  }

  private conclude(item: Item, error: MuxError | undefined): boolean {
    item.stage = 'checked'
    if (error) return this.refuse(item, error)
    item.arrival?.keepOnlyThoseIn(item.message)
    return true
  }

  /** Last of all, since a schema may change the chunk, and the decoder may be set while it runs. */
  private suitsDecoder(item: Item): boolean {
    if (item.message[0] !== Head.data || this.decodes(item.message[1])) return true
    const problem = 'the peer wrote a value that is neither text nor bytes (setEncoding)'
    return this.refuse(item, new MuxError('MUX_UNSUPPORTED_VALUE', problem))
  }

  private decodes(chunk: unknown): boolean {
    return !this.stream.readableEncoding || isDecodable(chunk)
  }

  private refuse(item: Item, problem: MuxError): false {
    const { channel } = this
    const error = within(channel.label, problem)
    if (item.message[0] === Head.request) {
      channel.inbox.drop(item)
      channel.responder.refuse(item.message, error)
    } else {
      channel.reject(error)
      channel.inbox.replace(error)
    }
    return false
  }

  private fits(chunk: unknown): boolean {
    if (chunk === null || this.channel.direction === 'writable') return false
    if (this.stream.readableObjectMode) return true
    if (typeof chunk === 'string' || isBytes(chunk)) return true
    // A reader that joined a chain late has missed the open that said so.
    this.stream.learnObjectMode()
    return this.stream.readableObjectMode
  }

  private misfit(): MuxError {
    if (this.channel.direction === 'writable') {
      return new MuxError('MUX_REFUSED', 'the peer wrote to a stream that only it may read')
    }
    const problem = 'the peer wrote a value that it cannot hold; set objectMode alike at both ends'
    return new MuxError('MUX_UNSUPPORTED_VALUE', problem)
  }
}
