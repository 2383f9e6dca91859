import { setImmediate as nextTurn } from 'node:timers/promises'

export const KiB = 1024
export const MiB = 1024 * KiB

export const FINISH = { code: 'MUX_UNEXPECTED_FINISH', message: 'unexpected muxdemux finish' }

export const range = (length) => Array.from({ length }, (_, index) => index)

/** Bytes with a period that no chunk size shares, so that a misplaced stretch shows. */
export const pattern = (length) => Buffer.alloc(length, Buffer.from(range(251)))

/** Every chunk up to the end. It rejects if the stream fails or closes first. */
export function chunksOf(stream) {
  const chunks = []
  return new Promise((resolve, reject) => {
    stream.on('data', (chunk) => chunks.push(chunk))
    stream.on('end', () => resolve(chunks)).on('error', reject)
    stream.on('close', () => reject(stream.errored ?? new Error('closed before its end')))
  })
}

export async function bytesOf(stream) {
  return Buffer.concat(await chunksOf(stream))
}

export async function textOf(stream) {
  return (await bytesOf(stream)).toString()
}

/** The first argument of each of the next `count` such events. */
export function take(emitter, event, count) {
  const values = []
  return new Promise((resolve) => {
    emitter.on(event, function listener(value) {
      if (values.push(value) < count) return
      emitter.off(event, listener)
      resolve(values)
    })
  })
}

/** A list that grows by the first argument of each such event. */
export function record(emitter, event) {
  const values = []
  emitter.on(event, (value) => values.push(value))
  return values
}

/** Unlike `events.once`, this adds no `'error'` listener. */
export function closed(stream) {
  return new Promise((resolve) =>
    (stream.closed ?? stream.destroyed) ? resolve() : stream.once('close', resolve),
  )
}

/** Settles when the stream closes, and rejects with its error if it has one. */
export async function outcome(stream) {
  await closed(stream)
  if (stream.errored) throw stream.errored
}

/** Lets all that can move on a link move: for asserting that something has not happened. */
export async function settled(mux) {
  for (let before = NaN, still = 0; still < 2; before = mux.stats().bufferedOut) {
    await mux.ping()
    still = mux.stats().bufferedOut === before ? still + 1 : 0
  }
}

/** The same for streams piped in memory, which move only between turns of the event loop. */
export async function turns(count = 5) {
  for (let turn = 0; turn < count; turn++) await nextTurn()
}

/** Writes `count` chunks as backpressure allows, then ends. `written` tells how far it has got. */
export function offer(stream, count, chunkAt) {
  const progress = { written: 0 }
  const write = () => {
    while (progress.written < count) if (!stream.write(chunkAt(progress.written++))) return
    stream.off('drain', write).end()
  }
  stream.on('drain', write)
  write()
  return progress
}
