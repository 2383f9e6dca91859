import { FRAGMENT_SIZE, PACKET_COST } from '../../wire/packet.js'
import { repeatable } from '../reasons.js'
import type { Inbox } from '../receiving/inbox.js'
import { sendRejection, type Poster } from '../sending/post.js'

type Owner = Poster & { readonly inbox: Inbox }

/**
 * The peer's requests on a substream whose failure is still queued. That failure will reject them,
 * but the reader that has to give it credit may be waiting for one of them. So they are rejected
 * one by one whenever the credit has run out.
 */
export class Rejections {
  private readonly channel: Owner
  /** Each counts as unread, so that a peer cannot pile them up. */
  private readonly ids: unknown[] = []
  private reason: Error | undefined

  constructor(channel: Owner) {
    this.channel = channel
  }

  add(id: unknown): void {
    this.ids.push(id)
    this.channel.inbox.resize(PACKET_COST, 0)
    this.send()
  }

  /** Queues a few. The outbox's next turn makes room for more. */
  send(): void {
    const { channel, ids } = this
    const { mux, life, inbox, outbox } = channel
    const { failure } = life
    if (!failure || ids.length === 0) return
    while (ids.length > 0 && outbox.starved && outbox.answerSize < FRAGMENT_SIZE) {
      inbox.resize(-PACKET_COST, 0)
      this.reason ??= repeatable(mux, failure)
      sendRejection(channel, ids.pop(), this.reason)
    }
    // Gives their credit back.
    inbox.schedule()
  }

  clear(): void {
    this.channel.inbox.resize(-PACKET_COST * this.ids.splice(0).length, 0)
  }
}
