import { FRAGMENT_SIZE, Head, PACKET_COST } from '../../wire/packet.js'
import { repeatable } from '../reasons.js'
import type { Inbox } from '../receiving/inbox.js'
import { sendAheadOfFailure, type Poster } from '../sending/post.js'

type Owner = Poster & { readonly inbox: Inbox }

/**
 * The peer's requests on a substream whose failure is still queued. That failure will reject them,
 * but the reader that has to give it credit may be waiting for one of them. So they are rejected
 * one by one whenever the credit has run out. Our own are cancelled likewise, since the reader may
 * also be stuck behind a request that waits for one of their handlers' places.
 */
export class Rejections {
  private readonly channel: Owner
  /** Each counts as unread, so that a peer cannot pile them up. */
  private readonly ids: unknown[] = []
  private ownIds: unknown[] = []
  private reason: Error | undefined

  constructor(channel: Owner) {
    this.channel = channel
  }

  add(id: unknown): void {
    this.ids.push(id)
    this.channel.inbox.resize(PACKET_COST, 0)
    this.send()
  }

  cancel(ownIds: unknown[]): void {
    this.ownIds = ownIds
    this.send()
  }

  /** Queues a few. The outbox's next turn makes room for more. */
  send(): void {
    const { channel, ids, ownIds } = this
    const { mux, life, inbox, outbox } = channel
    const { failure } = life
    if (!failure || ids.length + ownIds.length === 0) return
    while (ids.length + ownIds.length > 0 && outbox.starved && outbox.answerSize < FRAGMENT_SIZE) {
      const isOwn = ownIds.length > 0
      if (!isOwn) inbox.resize(-PACKET_COST, 0)
      const start = isOwn ? [Head.cancel, ownIds.pop()] : [Head.reject, ids.pop()]
      sendAheadOfFailure(channel, start, (this.reason ??= repeatable(mux, failure)))
    }
    // Gives their credit back.
    inbox.schedule()
  }

  clear(): void {
    this.ownIds.length = 0
    this.channel.inbox.resize(-PACKET_COST * this.ids.splice(0).length, 0)
  }
}
