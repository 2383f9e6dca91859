import type { Duplex, Readable } from 'node:stream'

/** `pipe` passes on only a clean end. This makes a mux hear of its sources' other fates too. */
export function watchSources(mux: Duplex): void {
  const watching = new Map<Readable, () => void>()

  mux.on('pipe', (source: Readable) => {
    if (watching.has(source)) return
    const onError = (error: Error): void => {
      // A failing mux has told its own substreams' twins, and the rest may have other sources.
      if (watching.size === 1 && !mux.writableEnded) mux.destroy(error)
    }
    const onClose = (): void => {
      const wasLast = watching.size === 1
      unwatch(source)
      if (wasLast && !source.readableEnded && !mux.destroyed) mux.end()
    }
    source.on('error', onError).on('close', onClose)
    watching.set(source, () => source.off('error', onError).off('close', onClose))
  })

  mux.on('unpipe', (source: Readable) => {
    const isOver = mux.writableEnded || mux.destroyed
    if (!isOver) return unwatch(source)
    // Left paused, a socket would never see its peer close. Its late errors stay harmless too.
    queueMicrotask(() => {
      if (source.listenerCount('data') === 0 && mux.writableEnded) source.resume()
    })
  })

  function unwatch(source: Readable): void {
    watching.get(source)?.()
    watching.delete(source)
  }
}
