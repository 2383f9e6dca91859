import type { RequestOptions } from '../../types/request.js'
import { Head } from '../../wire/packet.js'
import { cancelReason } from '../reasons.js'
import type { Item } from '../receiving/item.js'
import { Rejections } from './rejections.js'
import { Requester, type RequesterOwner } from './requester.js'
import { Responder, type ResponderOwner } from './responder.js'

/** A channel, to its requests. */
export type RequestsOwner = RequesterOwner &
  ResponderOwner & {
    /** Its failure is queued and needs credit, so the peer's requests may need `Rejections`. */
    readonly rejecting: boolean
  }

/** The requests on one substream, both ways. Most substreams have none, and never make this. */
export class Requests {
  readonly requester: Requester
  readonly responder: Responder
  private readonly channel: RequestsOwner
  private rejections: Rejections | undefined

  constructor(channel: RequestsOwner) {
    this.channel = channel
    this.requester = new Requester(channel)
    this.responder = new Responder(channel)
  }

  /** How many have no answer yet. */
  get size(): number {
    return this.requester.size + this.responder.size
  }

  ask(name: string, payload: unknown, options: RequestOptions | undefined): Promise<unknown> {
    const isCallback = this.responder.isCalling(options?.signal)
    const answer = this.requester.ask(name, payload, options, isCallback)
    // For a caller that watches `backlog`, and waits for 'drain'.
    this.channel.outbox.mustWait()
    return answer
  }

  receiveRequest(item: Item): void {
    this.responder.expect(item)
    this.channel.inbox.add(item)
  }

  /** Takes a result, a rejection, a cancellation or a callback. */
  receiveAnswer(item: Item): void {
    const { message, arrival } = item
    // Events that came before the answer are heard before it.
    this.channel.inbox.deliver()
    if (message[0] === Head.cancel) {
      arrival?.discard()
      return this.responder.cancel(message[1], ...cancelReason(item))
    }
    if (message[0] !== Head.callback) return this.requester.answered(message, arrival)
    message[0] = Head.request
    item.urgent = true
    this.receiveRequest(item)
  }

  /** Takes any message that comes after the substream has failed. */
  turnAway({ message: [head, id], arrival }: Item): void {
    arrival?.discard()
    const isRequest = head === Head.request || head === Head.callback
    if (isRequest && typeof id === 'number') this.oweRejection(id)
  }

  fail(failure: Error): void {
    const { channel, requester } = this
    const inFlight = channel.life.flow === 'failing' ? requester.idsInFlight() : []
    requester.rejectAll(failure)
    if (inFlight.length > 0) (this.rejections ??= new Rejections(channel)).cancel(inFlight)
    this.responder.close(failure, (id) => this.oweRejection(id))
  }

  outboxMoved(): void {
    this.requester.outboxMoved()
    this.rejections?.send()
  }

  /** The substream's last packet has gone, which rejects all that is left. */
  flushed(): void {
    this.rejections?.clear()
  }

  private oweRejection(id: unknown): void {
    if (this.channel.rejecting) (this.rejections ??= new Rejections(this.channel)).add(id)
  }
}
