import type { Stream } from '../engine/stream.js'
import type { SizeLimit } from '../values/handles.js'
import { encode } from './codec.js'
import type { Host } from './host.js'
import { checkPublishable, hubClosed } from './protocol.js'
import { Room, type Event, type Hearer } from './room.js'
import { Sharer } from './sharer.js'

/** A hub's topics. */
export class Topics {
  readonly rooms = new Map<string, Room>()
  readonly maxBacklog: number
  readonly sharer: Sharer
  closed = false
  private readonly host: Host
  private readonly limit: SizeLimit

  constructor(host: Host, maxBacklog: number) {
    this.host = host
    this.maxBacklog = maxBacklog
    this.sharer = new Sharer(host)
    // One event must not be enough to put every subscriber over the limit.
    const half = { size: maxBacklog / 2, name: 'half of maxBacklog' }
    const size = host.values?.maxMessageSize ?? Infinity
    this.limit = size < half.size ? { size, name: 'maxMessageSize' } : half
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
  publish(name: string, event: Event, publisher?: Stream): number {
    if (this.closed) throw hubClosed()
    const message = encode(this.host, event, { limit: this.limit, warn: this.host.warn })
    checkPublishable(event)
    const room = this.rooms.get(name)
    const size = room?.fanOut(event, publisher) ?? 0
    this.sharer.share(this.host.address('topic', name), message)
    // Last, so that what a listener sends in reply comes second everywhere.
    if (publisher) room?.raise(event)
    return Math.max(message.bytes.length, size)
  }

  close(): Promise<void> | undefined {
    this.closed = true
    for (const room of this.rooms.values()) room.close()
    return this.sharer.waiting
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
