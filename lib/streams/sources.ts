import type { Duplex, Readable } from 'node:stream'

/** The streams piped into a mux. `pipe` passes on only their clean end; this adds their other ends. */
export class Sources {
  private readonly mux: Duplex
  /** Each source that may still bring data, and how to stop listening to it. */
  private readonly live = new Map<Readable, () => void>()
  private onAllDone: (() => void) | undefined

  constructor(mux: Duplex) {
    this.mux = mux
    mux.on('pipe', (source: Readable) => this.watch(source))
    mux.on('unpipe', (source: Readable) => this.unpiped(source))
  }

  get any(): boolean {
    return this.live.size > 0
  }

  afterAll(callback: () => void): void {
    if (this.live.size === 0) callback()
    else this.onAllDone = callback
  }

  private watch(source: Readable): void {
    const { mux, live } = this
    if (live.has(source) || source.readableEnded || source.destroyed) return
    // While there are other sources, the mux carries on with those.
    const isLast = (): boolean => live.size === 1 && live.has(source) && !mux.writableEnded
    const onError = (error: Error): void => {
      if (isLast()) mux.destroy(error)
    }
    const onEnd = (): void => this.forget(source)
    const onClose = (): void => {
      if (isLast() && !mux.destroyed) mux.end()
      this.forget(source)
      stop()
    }
    const stop = (): unknown => source.off('error', onError).off('end', onEnd).off('close', onClose)
    source.on('error', onError).on('end', onEnd).on('close', onClose)
    live.set(source, stop)
  }

  private unpiped(source: Readable): void {
    const { mux } = this
    if (!mux.writableEnded && !mux.destroyed) {
      this.live.get(source)?.()
      return this.forget(source)
    }
    // Left paused, a socket would never see its peer close. Its late errors stay harmless too.
    queueMicrotask(() => {
      if (mux.writableEnded && source.listenerCount('data') === 0) source.resume()
    })
  }

  private forget(source: Readable): void {
    if (!this.live.delete(source) || this.live.size > 0) return
    this.onAllDone?.()
    this.onAllDone = undefined
  }
}
