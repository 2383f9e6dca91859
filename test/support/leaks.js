import assert from 'node:assert/strict'
import { getEventListeners } from 'node:events'
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import { Mux } from '../../dist/streams/mux.js'

const LIBRARY = new URL('../../dist/', import.meta.url).href

/** How long something may take to go away before it counts as left behind. */
const PATIENCE = 5000

/** What a mux still holds, as `{ table: size }`. It is `{}` once every substream is done. */
export function leftIn(mux) {
  const engine = mux.engine ?? Mux.engineOf(mux)
  const { registry, heartbeat } = engine
  const { requests, bufferedIn, bufferedOut } = engine.stats()
  const tables = Object.entries(registry).map(([name, table]) => [name, table?.size])
  const others = { live: registry.liveCount, pings: heartbeat.pings.size }
  const counts = Object.entries({ requests, bufferedIn, bufferedOut, ...others })
  return Object.fromEntries([...tables, ...counts].filter(([, size]) => size))
}

/** Waits for the muxes' tables to empty, and fails with what is in them if they do not. */
export function emptied(...muxes) {
  return vanishes(() => muxes.map(leftIn).filter((left) => Object.keys(left).length > 0))
}

/** Destroys the substreams that a test has left open or unread. Finished ones must go unaided. */
export function destroySubstreams(mux) {
  for (const { stream } of Array.from(Mux.engineOf(mux).registry.channels)) stream.destroy()
}

/** No event tells that the last leftover has gone, so this looks again until it has. */
export async function vanishes(leftovers) {
  const deadline = performance.now() + PATIENCE
  for (let looks = 0; leftovers().length > 0 && performance.now() < deadline; looks++) {
    await (looks < 20 ? nextTurn() : sleep(2))
  }
  assert.deepEqual(leftovers(), [], `left behind: ${JSON.stringify(leftovers())}`)
}

/** Notes the timers that the library starts, and the listeners it puts on what outlives a mux. */
export function watchResources() {
  const held = []
  const noteTimer = (timer) => () => !timer._destroyed
  const restorers = [
    spy(globalThis, 'setTimeout', noteTimer),
    spy(globalThis, 'setInterval', noteTimer),
    spy(AbortSignal.prototype, 'addEventListener', noteListener),
    spy(process, 'on', noteListener),
  ]

  function noteListener(_result, target, [event, listener]) {
    return () => getEventListeners(target, event).includes(listener)
  }

  function spy(owner, method, note) {
    const original = owner[method]
    owner[method] = new Proxy(original, {
      apply(_original, target, args) {
        const result = original.apply(target, args)
        const caller = new Error().stack?.split('\n')[2]?.trim()
        if (caller?.includes(LIBRARY))
          held.push([`${method} ${caller}`, note(result, target, args)])
        return result
      },
    })
    return () => (owner[method] = original)
  }

  return {
    leftovers: () => held.filter(([, isHeld]) => isHeld()).map(([what]) => what),
    stop: () => restorers.forEach((restore) => restore()),
  }
}
