import type { Readable, Writable } from 'node:stream'
import { isSocket } from '#platform'
import type { Timer } from '../clock.js'
import { turnOffNagle } from '../connection.js'
import { Grace } from '../engine/grace.js'
import { hasCode } from '../errors.js'
import { systemClock } from '../platform/system-clock.js'
import { isBytes } from '../realm.js'
import type { Transport } from '../types/mux.js'
import { giveAway } from '../values/own-bytes.js'
import { Blocks } from './blocks.js'
import { Mux } from './mux.js'
import type { Carrier } from './outlet.js'
import { sidesOf } from './sides.js'

/** How long input is still read after the peer has stopped reading, counted from the last chunk. */
const LAST_WORDS = 1000

/** What a writable side reports when the peer has merely gone. */
const PEER_GONE = new Set<unknown>(['EPIPE', 'ABORT_ERR'])

/** Wires a mux and a transport both ways, and ties their lifetimes together. */
export function tie(mux: Mux, transport: Transport): void {
  const [readable, writable] = sidesOf(transport)
  turnOffNagle(readable, writable)
  const carrier = new StreamCarrier(mux, readable, writable)
  Mux.attach(mux, carrier, writable)
  carrier.start()
}

class StreamCarrier implements Carrier {
  readonly blocks: Blocks | undefined
  private readonly mux: Mux
  private readonly readable: Readable
  private readonly writable: Writable
  private onEnded: (() => void) | undefined
  private lastWords: Timer | undefined
  private grace: Grace | undefined

  constructor(mux: Mux, readable: Readable, writable: Writable) {
    this.mux = mux
    this.readable = readable
    this.writable = writable
    this.blocks = isSocket(writable) ? new Blocks() : undefined
  }

  get hasRoom(): boolean {
    return !this.writable.writableNeedDrain
  }

  get hasInput(): boolean {
    return !this.readable.readableEnded && !this.readable.destroyed
  }

  private get isOpen(): boolean {
    return !this.writable.writableEnded && !this.writable.destroyed
  }

  start(): void {
    const { mux, readable, writable } = this
    const resumeOutput = (): void => Mux.engineOf(mux).scheduler.resume()
    const endInput = (): void => {
      if (!mux.writableEnded && !mux.destroyed) mux.end()
      this.closeIfDone()
    }
    const endOutput = (): void => {
      this.onEnded?.()
      this.closeIfDone()
    }
    const onError = (error: Error): void => {
      // A reset after the end is harmless, but a failed resume says that our last bytes are lost.
      if (!mux.writableEnded || hasCode(error, 'MUX_RESUME_FAILED')) mux.destroy(error)
    }
    readable.on('data', (chunk: unknown) => {
      if (!mux.destroyed && !Mux.feed(mux, chunk)) readable.pause()
    })
    mux.on('drain', () => readable.resume())
    readable.on('end', endInput).on('close', endInput).on('error', onError).resume()
    writable.on('drain', resumeOutput).on('finish', endOutput).on('close', endOutput)
    if ((writable as object) !== readable) {
      writable.on(
        'error',
        (error: NodeJS.ErrnoException) => PEER_GONE.has(error.code) || onError(error),
      )
      writable.on('close', () => this.afterLastWords(endInput))
    }
    if (readable.errored) queueMicrotask(() => onError(readable.errored as Error))
    else if (readable.destroyed || readable.readableEnded) queueMicrotask(endInput)
  }

  write(chunks: unknown[]): void {
    const { writable, blocks } = this
    if (!this.isOpen || chunks.length === 0) return
    if (!blocks) for (const chunk of chunks) if (isBytes(chunk)) giveAway(chunk)
    if (chunks.length === 1) return void writable.write(chunks[0])
    writable.cork()
    for (const chunk of chunks.slice(0, -1)) writable.write(chunk)
    writable.write(chunks.at(-1), blocks && ((error) => error || blocks.recycle(chunks)))
    writable.uncork()
  }

  end(callback: () => void): void {
    const { readable, writable } = this
    readable.resume()
    if (writable.destroyed || writable.writableFinished) return callback()
    this.onEnded = () => {
      this.onEnded = undefined
      callback()
    }
    if (this.isOpen) writable.end()
  }

  close(gently: boolean): void {
    this.lastWords?.stop()
    if (!gently) return this.destroy()
    const grace = new Grace(systemClock, this.mux.stats().bytesOut, () => this.destroy())
    this.grace = grace
    this.readable.on('data', () => this.hasInput && grace.heard())
    this.end(() => {})
    this.closeIfDone()
  }

  /** A child that exits closes its stdin while its stdout still has data for us. */
  private afterLastWords(task: () => void): void {
    const { mux } = this
    if (mux.writableEnded || mux.destroyed) return
    let heard = true
    this.readable.on('data', () => (heard = true))
    const check = (): void => {
      if (!heard) task()
      heard = false
    }
    this.lastWords = systemClock.every(LAST_WORDS / 2, check)
  }

  private closeIfDone(): void {
    const { writable } = this
    const writeDone = writable.writableFinished || writable.destroyed
    if (!this.hasInput && writeDone) this.grace?.stop()
  }

  private destroy(): void {
    this.grace?.stop()
    // A process's stdout ignores destroy(), and only end() tells the parent.
    if ('_isStdio' in this.writable && this.isOpen) this.writable.end()
    this.readable.destroy()
    this.writable.destroy()
  }
}
