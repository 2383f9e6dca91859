import { muxdemux, pair } from 'submux'

const next = (emitter, event) => new Promise((resolve) => emitter.once(event, resolve))

/** How many chunks a mux writes for `count` events with an await after each. */
export async function chunksForBurst(count) {
  const mux = muxdemux()
  let chunks = 0
  mux.on('data', () => chunks++)
  const stream = mux.substream('s')
  for (let n = 0; n < count; n++) await Promise.resolve(stream.send('n', n))
  stream.end()
  await next(mux, 'end')
  return chunks
}

/** The first event of a substream that reaches its listener through `depth` async functions. */
export async function firstEventAfterAwaits(depth) {
  const [a, b] = pair()
  a.substream('s').send('n', 'first')
  await a.ping()
  a.substream('s').send('n', 'second')
  const take = async (left) => (left === 0 ? b.substream('s') : take(left - 1))
  return next(await take(depth), 'n')
}

/** Keeps a pair busy without end, and gives the number of round trips before a timer fired. */
export async function roundTripsBeforeTimer() {
  const [a, b] = pair()
  let fired = false
  setTimeout(() => (fired = true))
  b.substream('s').handle('fired', () => fired)
  let trips = 1
  while (!(await a.substream('s').request('fired'))) trips++
  return trips
}

/** Destroys two substreams in one tick, the first with a listener that throws. */
export function closeAfterThrow() {
  const [a] = pair()
  const fail = () => {
    throw new Error('from a listener')
  }
  a.substream('first').on('close', fail).destroy()
  return next(a.substream('second').destroy(), 'close').then(() => 'closed')
}
