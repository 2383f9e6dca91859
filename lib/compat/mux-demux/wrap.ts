import { Duplex } from '#platform'
import { settingsFrom } from '../../streams/options.js'
import { toError } from '../../errors.js'
import { emptyOut } from '../eager.js'
import type { Codec } from './codec.js'
import type { Wrapper } from './types.js'

/** A codec as a `wrapper`: a stream of bytes around a stream of mux-demux's packets. */
export function wrapperOf(codec: Codec): Wrapper {
  return (inner) => {
    const limits = settingsFrom({})
    const reader = codec.reader(limits, (tuple) => inner.write(tuple))
    const outer = new Duplex({
      read: () => void inner.resume(),
      write: (chunk, _encoding, callback) => callback(attempt(() => reader.write(chunk))),
      final(callback) {
        const error = attempt(() => reader.end())
        if (!error) inner.end()
        callback(error)
      },
    })
    const destroy = outer.destroy.bind(outer)
    // The last packets come first, since a stream that is destroyed takes no more.
    outer.destroy = (error?: Error) => {
      if (outer.destroyed) return outer
      inner.destroy(error)
      if (!error) emptyOut(outer)
      return destroy(error)
    }
    inner.on('data', ([id, event, ...rest]: [string, string, ...unknown[]]) => {
      const error = attempt(() => {
        // A stream's meta is one level down.
        const value = rest.length > 0 ? codec.encode(rest[0], limits.maxDepth + 1) : undefined
        if (!outer.push(codec.tuple(id, event, value))) inner.pause()
      })
      if (error) outer.destroy(error)
    })
    inner.on('end', () => outer.push(null)).on('error', (error) => outer.destroy(error))
    return outer
  }
}

function attempt(task: () => void): Error | undefined {
  try {
    task()
    return undefined
  } catch (error) {
    return toError(error)
  }
}
