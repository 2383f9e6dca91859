import assert from 'node:assert/strict'
import fc from 'fast-check'
import { anyChunking, rechunk } from './chunks.js'
import { anyScript, BYTE_WIRES, callsIn, packetsOf, record, replay } from './recordings.js'
import { SEARCH, TOPOLOGIES } from './recordings.js'

const LOG_PIECES = [
  'listening',
  ' ',
  '\n',
  '\r\n',
  '{',
  '}',
  '"',
  '\\',
  '{"level":30}',
  'mux',
  'ø🦑',
]

/** What a stray `console.log` or `stdout.write` might put between two packets. */
const anyForeignText = fc
  .oneof(
    fc.constant(''),
    fc.string({ unit: 'grapheme' }),
    fc.string({ unit: fc.constantFrom(...LOG_PIECES) }),
    fc.json().map((line) => `${line}\n`),
  )
  .map((text) => Buffer.from(text))

const anyForeignTexts = fc.array(anyForeignText, { minLength: 1 })

/** Puts a text before each packet, and a line after the last: a final `{` would be a cut packet. */
function intersperse(packets, texts) {
  const text = (index) => texts[index % texts.length]
  const lastLine = Buffer.from(`${text(packets.length)}\n`)
  return [...packets.flatMap((packet, index) => [text(index), packet]), lastLine]
}

function assertDecodes({ calls, failures, error }, script) {
  assert.ifError(error)
  assert.deepEqual(failures, {})
  assert.deepEqual(calls, callsIn(script))
}

for (const wire of BYTE_WIRES) {
  for (const { where, circular, longestWrite } of TOPOLOGIES) {
    describe(`a recording of the ${wire} wire ${where}`, () => {
      const options = { wire, circular }

      it('decodes the same however it is split and joined', () => {
        const decodesTheSame = async (script, lengths) => {
          const bytes = Buffer.concat(await record(script, options))
          const outcome = await replay(rechunk(bytes, withFloor(lengths, bytes)), options)
          assertDecodes(outcome, script)
          assert.equal(outcome.foreign.length, 0)
        }
        return fc.assert(
          fc.asyncProperty(anyScript(longestWrite), anyChunking, decodesTheSame),
          SEARCH,
        )
      })

      it('decodes the same a byte at a time', () => {
        const decodesTheSame = async (script) => {
          const bytes = Buffer.concat(await record(script, options))
          assertDecodes(await replay(rechunk(bytes, [1]), options), script)
        }
        const search = { ...SEARCH, numRuns: Math.ceil(SEARCH.numRuns / 5) }
        return fc.assert(fc.asyncProperty(anyScript(200), decodesTheSame), search)
      })

      it('decodes a packet that follows half a line of JSON', async () => {
        const script = [[['objects', 'send', 'event', '}']], [['objects', 'write', { a: '{' }]]]
        const packets = packetsOf(await record(script, options), wire)
        for (const half of ['{', '{"half', '{"half":', '{"half":"\\']) {
          assertDecodes(await replay(intersperse(packets, [Buffer.from(half)]), options), script)
        }
      })

      const fate = circular ? "reported as 'foreign'" : 'passed on in its place'

      it(`decodes the same with text between its packets, which is ${fate}`, () => {
        const decodesTheSame = async (script, texts, lengths) => {
          const parts = intersperse(packetsOf(await record(script, options), wire), texts)
          const bytes = Buffer.concat(parts)
          const outcome = await replay(rechunk(bytes, withFloor(lengths, bytes)), options)
          assertDecodes(outcome, script)
          const text = Buffer.concat(parts.filter((_, index) => index % 2 === 0))
          if (circular) assert.equal(outcome.foreign.toString(), text.toString())
          else assert.equal(outcome.output.toString('latin1'), bytes.toString('latin1'))
        }
        const inputs = [anyScript(longestWrite), anyForeignTexts, anyChunking]
        return fc.assert(fc.asyncProperty(...inputs, decodesTheSame), SEARCH)
      })
    })
  }
}

/** Adds a longer chunk to each round, so that a large recording is not all tiny ones. */
function withFloor(lengths, bytes) {
  return [...lengths, Math.ceil(bytes.length / 100)]
}
