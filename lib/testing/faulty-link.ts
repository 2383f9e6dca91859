import type { Duplex as NodeDuplex, Transform } from 'node:stream'
import { Duplex } from '#platform'
import type { Callback } from '../callback.js'
import { MuxError } from '../errors.js'
import { planFaults, type Faults } from './faults.js'
import { Line } from './faulty-pipe.js'

export interface FaultyLink {
  /** The two ends, each a transport for `connect`. */
  readonly a: NodeDuplex
  readonly b: NodeDuplex
  /** Goes silent both ways. Not even an end, or the loss of the other end, gets through. */
  pause(this: void): void
  /** Delivers what was held. */
  resume(this: void): void
  /** Drops what is under way, and closes both ends with no `'end'`. With `error`, both fail. */
  cut(this: void, error?: Error): void
}

/** A connection in memory that has these faults in each direction. */
export function faultyLink(faults: Faults = {}): FaultyLink {
  const [forth, back] = [0, 1].map((direction) => new Line(planFaults(faults, direction)).stream)
  const state: LinkState = { paused: false, lost: false, changed }
  const a = new LinkEnd(back, forth, state)
  const b = new LinkEnd(forth, back, state)

  function changed(): void {
    if (state.lost && !state.paused) return cut()
    a.flow()
    b.flow()
    if (a.destroyed && b.destroyed) for (const line of [forth, back]) line.destroy()
  }

  function setPaused(paused: boolean): void {
    state.paused = paused
    changed()
  }

  function cut(error?: Error): void {
    for (const end of [a, b]) end.destroy(error)
    for (const line of [forth, back]) line.destroy()
  }

  return { a, b, cut, pause: () => setPaused(true), resume: () => setPaused(false) }
}

interface LinkState {
  paused: boolean
  /** An end or a direction has gone before its time, which cuts the link. */
  lost: boolean
  changed(): void
}

/** It ends like a socket: once the other's end has been read, it ends its own side. */
class LinkEnd extends Duplex {
  readonly #incoming: Transform
  readonly #outgoing: Transform
  readonly #link: LinkState
  #hasRoom = true
  #writing: Callback | undefined

  constructor(incoming: Transform, outgoing: Transform, link: LinkState) {
    super({ objectMode: incoming.readableObjectMode, allowHalfOpen: false })
    this.#incoming = incoming
    this.#outgoing = outgoing
    this.#link = link
    incoming.on('data', (chunk: unknown) => {
      if (this.destroyed || this.push(chunk)) return
      this.#hasRoom = false
      this.flow()
    })
    incoming.on('close', () => {
      link.lost ||= !incoming.readableEnded
      link.changed()
    })
  }

  /** Lets input in, or holds it. A closed end discards it, so that the other can finish. */
  flow(): void {
    const incoming = this.#incoming
    if (this.#link.paused) incoming.pause()
    else if (incoming.readableEnded) this.push(null)
    else if (this.#hasRoom || this.destroyed) incoming.resume()
    else incoming.pause()
  }

  override _read(): void {
    this.#hasRoom = true
    this.flow()
  }

  override _writev(writes: { chunk: unknown }[], callback: Callback): void {
    this.#writing = callback
    const last = writes.length - 1
    for (const { chunk } of writes.slice(0, last)) this.#outgoing.write(chunk)
    // A write that a cut overtakes is settled when this end closes.
    this.#outgoing.write(writes[last].chunk, (error) => error || this.#settleWrite())
  }

  override _final(callback: Callback): void {
    this.#outgoing.end()
    callback()
  }

  override _destroy(error: Error | null, callback: Callback): void {
    this.#link.lost ||= !this.writableFinished
    callback(error)
    this.#settleWrite(error ?? new MuxError('MUX_CLOSED', 'the link was cut'))
    queueMicrotask(() => this.#link.changed())
  }

  #settleWrite(error?: Error): void {
    const callback = this.#writing
    this.#writing = undefined
    callback?.(error)
  }
}
