import { setImmediate as nextTurn } from 'node:timers/promises'

const withoutStack = (error) => Object.assign(error, { stack: 'stack' })

export const BYTES = Buffer.from('\xf8mux\x01{"substream":"a"}\n', 'latin1')

export const PLAIN_VALUES = [
  7,
  -1.5,
  true,
  'text',
  '\ufeff🦑',
  ':base64:AAAA',
  [1, [2, null]],
  { x: 1, y: 2 },
  { 1000: 1, ['__proto__']: { polluted: true }, $: 'Date' },
  { constructor: { prototype: { polluted: true } } },
  { type: 'Error', message: 'plain', code: 1 },
  { type: 'Buffer', data: [1, 2] },
  BYTES,
]

export const VALUES = [
  ...PLAIN_VALUES,
  [undefined, NaN, -(2n ** 70n)],
  new Date(0),
  { text: 'long enough to be joined', more: 'é'.repeat(300) },
  /a+/gu,
  new Map([[1, new Set(['a'])]]),
  new Uint16Array([1, 2]),
  withoutStack(Object.assign(new RangeError('far', { cause: 1 }), { code: 'FAR' })),
]

/** The chunks that a real sender puts out while `steps` run, a turn apart. */
export async function record(sender, steps) {
  const chunks = []
  const keep = (chunk) => chunks.push(typeof chunk === 'string' ? Buffer.from(chunk) : chunk)
  sender.on('data', keep).on('error', () => {})
  for (const step of steps) {
    step()
    await nextTurn()
  }
  sender.off('data', keep).destroy()
  return chunks
}

/** Returns a function that gives a recording's chunks in turn, with some jumps. */
export function replay(mutator, chunks) {
  let next = 0
  return () => {
    if (mutator.strikes()) next = mutator.random.below(chunks.length)
    return chunks[next++ % chunks.length]
  }
}
