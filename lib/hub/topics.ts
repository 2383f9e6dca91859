import { limitError } from '../errors.js'
import type { Substream } from '../types/substream.js'
import { encode } from './codec.js'
import type { Host } from './host.js'
import { hubClosed } from './protocol.js'
import { checkPublishable, Room, type Event, type Hearer } from './room.js'

/** A hub's topics. */
export class Topics {
  readonly rooms = new Map<string, Room>()
  readonly maxBacklog: number
  private readonly host: Host
  private closed = false

  constructor(host: Host, maxBacklog: number) {
    this.host = host
    this.maxBacklog = maxBacklog
  }

  /** The caller has to add somebody to the room, or it is never freed. */
  open(name: string): Room {
    if (this.closed) throw hubClosed()
    const { rooms, host, maxBacklog } = this
    const room = rooms.get(name) ?? new Room(host, name, maxBacklog, () => rooms.delete(name))
    rooms.set(name, room)
    return room
  }

  /** Without a `publisher`, the event is the server's. Returns its size, or throws if it is refused. */
  publish(name: string, event: Event, publisher?: Substream): number {
    if (this.closed) throw hubClosed()
    const message = this.encode(event)
    checkPublishable(event)
    const room = this.rooms.get(name)
    const size = room?.fanOut(event, publisher) ?? 0
    this.host.backplane.publish(this.host.address('topic', name), message)
    // Last, so that what a listener sends in reply comes second everywhere.
    if (publisher) room?.raise(event)
    return Math.max(message.length, size)
  }

  close(): void {
    this.closed = true
    for (const room of this.rooms.values()) room.close()
  }

  private encode(event: Event): Uint8Array {
    // One event must not be enough to put every subscriber over the limit.
    const limit = this.maxBacklog / 2
    const message = encode(event, { size: limit, name: 'half of maxBacklog' })
    if (message.length <= limit) return message
    throw limitError(`an event of ${message.length} bytes`, 'half of maxBacklog', limit)
  }
}

/** What `hub.topic` returns. All its state is the room's. types.ts documents it. */
export class TopicHandle {
  readonly name: string
  readonly #topics: Topics

  constructor(topics: Topics, name: string) {
    this.#topics = topics
    this.name = name
  }

  get ready(): Promise<void> {
    return this.#topics.rooms.get(this.name)?.ready ?? Promise.resolve()
  }

  send(...event: Event): void {
    this.#topics.publish(this.name, event)
  }

  on(event: string, listener: Hearer['listener']): this {
    return this.#add({ event, listener })
  }

  once(event: string, listener: Hearer['listener']): this {
    return this.#add({ event, listener, once: true })
  }

  off(event: string | undefined, listener: Hearer['listener']): this {
    this.#topics.rooms.get(this.name)?.removeHearer({ event, listener })
    return this
  }

  onAny(listener: Hearer['listener']): this {
    return this.#add({ event: undefined, listener })
  }

  offAny(listener: Hearer['listener']): this {
    return this.off(undefined, listener)
  }

  #add(hearer: Hearer): this {
    if (typeof hearer.listener !== 'function') throw new TypeError('a listener must be a function')
    this.#topics.open(this.name).addHearer(hearer)
    return this
  }
}
