import type { Key } from '../wire/packet.js'

/** What is known of one sender's half of a substream. */
interface Half {
  readonly name: string | undefined
  /** Another open is then a new substream, not a repeat. */
  over: boolean
}

/** Four times as many as a mux has open by default. */
const GENERATION = 65_536

export function halfId(source: string, key: Key): string {
  return JSON.stringify([source, key])
}

/**
 * The halves that have been opened. Credit may follow an end, and a half that the peer aborts has no
 * last packet, so nothing says when to forget one. Those unused for a whole generation go.
 */
export class Halves {
  private recent = new Map<string, Half>()
  private older = new Map<string, Half>()

  get(id: string): Half | undefined {
    const half = this.recent.get(id)
    if (half) return half
    const old = this.older.get(id)
    if (old) this.set(id, old)
    return old
  }

  set(id: string, half: Half): void {
    if (this.recent.set(id, half).size < GENERATION) return
    this.older = this.recent
    this.recent = new Map()
  }
}
