import { MuxError, within } from '../../errors.js'
import { ifAllFail } from '../../guard.js'
import type { Validators } from '../../types/spec.js'
import { Head, type Message } from '../../wire/packet.js'
import type { Face } from '../face.js'
import type { Host } from '../host.js'
import { isStreamEvent } from '../reserved-events.js'
import type { Direction } from '../stream.js'
import type { Inbox, InboxOwner } from './inbox.js'
import type { Item } from './item.js'
import { validate } from './validate.js'

/** A channel, to its dispatcher. */
export interface DispatcherOwner {
  readonly mux: { readonly host: Pick<Host, 'listenerError'> }
  readonly label: string
  readonly direction: Direction
  readonly inbox: Inbox
  readonly responder: {
    mayRun(request: Message): boolean
    run(request: Message): boolean
    refuse(request: Message, error: Error): void
  }
  inboxMoved(): void
  reject(error: Error): void
}

/** Stands between an inbox and the application: checks each message, and says who gets it. */
export class Dispatcher implements InboxOwner {
  validators: Validators | undefined
  /** The event whose listeners are running, for one that keeps it. */
  delivering: Item | undefined
  private readonly channel: DispatcherOwner
  private readonly face: Face

  constructor(channel: DispatcherOwner, face: Face) {
    this.channel = channel
    this.face = face
  }

  vet(item: Item): boolean {
    const head = item.message[0]
    if (head === Head.request && !this.channel.responder.mayRun(item.message)) return false
    if (item.stage === 'new') {
      if (head === Head.data && !this.fits(item.message[1])) return this.refuse(item, this.misfit())
      if (!this.validators) return this.suitsDecoder(item)
      this.check(item, this.validators)
    }
    return item.stage === 'checked' && this.suitsDecoder(item)
  }

  isHarmless({ message }: Item): boolean {
    if (this.validators) return false
    if (message[0] !== Head.data) return typeof message[0] === 'string'
    return this.fits(message[1]) && this.face.canDecode(message[1])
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
    this.channel.inboxMoved()
  }

  inboxEnded(last: Error | null): void {
    if (last) this.face.stream.destroy(last)
    else this.face.peerEnded()
  }

  private raise(item: Item, event: string): boolean {
    const { listenerError } = this.channel.mux.host
    const { arrival } = item
    const onError = arrival
      ? ifAllFail(this.face.audience(event), () => arrival.abandon(), listenerError)
      : listenerError
    this.delivering = item
    const heard = this.face.hear(item.message, onError)
    this.delivering = undefined
    return heard
  }

  private check(item: Item, validators: Validators): void {
    item.stage = 'checking'
    validate(validators, item.message, (error, late) => {
      if (late) this.channel.inbox.schedule()
      if (item.stage !== 'checking') return
      item.stage = 'checked'
      if (error) this.refuse(item, error)
      else item.arrival?.keepOnlyThoseIn(item.message)
    })
  }

  /** Last of all, since a schema may change the chunk, and the decoder may be set while it runs. */
  private suitsDecoder(item: Item): boolean {
    if (item.message[0] !== Head.data || this.face.canDecode(item.message[1])) return true
    const problem = 'the peer wrote a value that is neither text nor bytes (setEncoding)'
    return this.refuse(item, new MuxError('MUX_UNSUPPORTED_VALUE', problem))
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
    return chunk !== null && this.channel.direction !== 'writable' && this.face.canHold(chunk)
  }

  private misfit(): MuxError {
    if (this.channel.direction === 'writable') {
      return new MuxError('MUX_REFUSED', 'the peer wrote to a stream that only it may read')
    }
    const problem = 'the peer wrote a value that it cannot hold; set objectMode alike at both ends'
    return new MuxError('MUX_UNSUPPORTED_VALUE', problem)
  }
}
