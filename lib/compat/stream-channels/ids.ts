import type { Channel } from '../../engine/channel.js'

/** The ids of outgoing channels. The engine never reuses a number, and this wire does. */
export class Ids {
  private readonly taken = new Map<number, Channel>()
  /** Channels that gave their id back before their close was out. */
  private readonly leaving = new Map<number, Channel>()
  /** No id below this is free. */
  private lowest = 0

  /** Gives the channel the lowest free id. Its frames wait for the close of the last to have it. */
  take(channel: Channel): number {
    while (this.taken.has(this.lowest)) this.lowest++
    const id = this.lowest
    const previous = this.leaving.get(id)
    if (previous) channel.follow(previous)
    this.leaving.delete(id)
    this.taken.set(id, channel)
    return id
  }

  free(id: number): void {
    const channel = this.taken.get(id)
    if (channel && !channel.life.isSilent) this.leaving.set(id, channel)
    this.taken.delete(id)
    this.lowest = Math.min(this.lowest, id)
  }
}
