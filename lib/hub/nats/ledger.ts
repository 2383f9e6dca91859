import type { Feed } from './feed.js'
import type { Packet } from './packets.js'

interface Peer {
  /** The beat that its next packet should have. */
  beat: number
  /** How many parts it has sent in this beat, by the subject's token. */
  readonly counts: Map<string, number>
  /** For how many milliseconds it has been silent, and may be. */
  silence: number
  patience: number
}

/**
 * Finds out what NATS has lost. Each hub counts what it sends on each subject, and ends each beat
 * with a pulse that gives the totals, so a lost last message shows too. When a pulse is lost, or a
 * hub falls silent, there is no telling which subjects had messages, so all of them get a gap.
 */
export class Ledger {
  readonly peers = new Map<string, Peer>()
  /** By the subject's token. */
  readonly feeds = new Map<string, Feed>()
  private readonly id: string
  private readonly patience: number

  constructor(id: string, patience: number) {
    this.id = id
    this.patience = patience
  }

  /** `token` is that of the subject that the packet came on. */
  receive(packet: Packet, token: string): void {
    const { from, body } = packet
    const peer = this.senderOf(packet)
    if (body[0] === 'pulse') {
      for (const [each, count] of body[1]) this.compare(peer, from, each, count)
      peer.counts.clear()
      peer.beat++
      peer.patience = body[2]
      if (peer.patience === 0) this.forget(from)
    } else if (body[0] === 'part') {
      const [, index, first, last, bytes] = body
      this.compare(peer, from, token, index)
      peer.counts.set(token, index + 1)
      this.feeds.get(token)?.part(from, first, last, bytes)
    } else if (body[0] === 'mark') {
      this.compare(peer, from, token, body[1])
      peer.counts.set(token, body[1])
      this.feeds.get(token)?.placed(from)
    }
  }

  /** Counted, not read from a clock: when this process stalls, the others have not been silent. */
  elapse(milliseconds: number): void {
    for (const [id, peer] of this.peers) {
      peer.silence += milliseconds
      if (peer.silence <= peer.patience) continue
      this.gapEverywhere(id)
      this.forget(id)
    }
  }

  private senderOf({ from, beat, body }: Packet): Peer {
    const known = this.peers.get(from)
    // A hub that greets us has only just heard of us, and owed us nothing before.
    const expected = known?.beat ?? (body[0] === 'pulse' && body[3] === this.id ? beat : 0)
    const peer = known ?? { beat, counts: new Map(), silence: 0, patience: this.patience }
    if (!known) this.peers.set(from, peer)
    peer.silence = 0
    if (beat !== expected) {
      peer.beat = beat
      peer.counts.clear()
      this.gapEverywhere(from)
    }
    return peer
  }

  private compare(peer: Peer, from: string, token: string, count: number): void {
    if (count !== (peer.counts.get(token) ?? 0)) this.feeds.get(token)?.gap(from)
  }

  private gapEverywhere(from: string): void {
    for (const feed of this.feeds.values()) feed.gap(from)
  }

  private forget(id: string): void {
    this.peers.delete(id)
    for (const feed of this.feeds.values()) feed.forget(id)
  }
}
