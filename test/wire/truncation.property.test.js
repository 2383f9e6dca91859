import assert from 'node:assert/strict'
import fc from 'fast-check'
import { anyScript, BYTE_WIRES, callsIn, packetsOf, record, replay } from './recordings.js'
import { SEARCH, TOPOLOGIES } from './recordings.js'

/** Each substream has had a true start of its calls, and then either its own end or a failure. */
function assertNoFalseEnd({ calls, failures }, script) {
  const sent = callsIn(script)
  for (const [name, heard] of Object.entries(calls)) {
    if (heard.at(-1)?.[0] === 'end') {
      assert.deepEqual(heard, sent[name])
      continue
    }
    assert.equal(failures[name]?.message, 'unexpected muxdemux finish')
    if (name !== 'bytes') assert.deepEqual(heard, sent[name].slice(0, heard.length))
    else
      for (const [, bytes] of heard)
        assert.deepEqual(bytes, sent[name][0][1].subarray(0, bytes.length))
  }
}

for (const wire of BYTE_WIRES) {
  for (const { where, circular, longestWrite } of TOPOLOGIES) {
    describe(`a recording of the ${wire} wire ${where} that is cut short`, () => {
      const options = { wire, circular }
      const packetsFor = async (script) => packetsOf(await record(script, options), wire)
      /** A line of JSON is whole without its newline. */
      const longestCut = (packet) => packet.length - (wire === 'json' ? 2 : 1)

      async function assertFailsAt(script, packets, index, length, before = []) {
        const input = [...packets.slice(0, index), ...before, packets[index].subarray(0, length)]
        const outcome = await replay(input, options)
        assert.equal(
          outcome.error?.code,
          'MUX_PROTOCOL',
          `after ${length} bytes of packet ${index}`,
        )
        assertNoFalseEnd(outcome, script)
        for (const { cause } of Object.values(outcome.failures)) assert.equal(cause, outcome.error)
      }

      it('fails the mux wherever inside a packet the cut is', () => {
        const fails = async (script, anyIndex, anyLength) => {
          const packets = await packetsFor(script)
          const index = anyIndex % packets.length
          await assertFailsAt(script, packets, index, 1 + (anyLength % longestCut(packets[index])))
        }
        return fc.assert(
          fc.asyncProperty(anyScript(longestWrite), fc.nat(), fc.nat(), fails),
          SEARCH,
        )
      })

      const short = [
        [['objects', 'send', 'event', { text: '}\n' }]],
        [['bytes', 'write', Buffer.of(1)]],
      ]

      it('fails the mux at every byte inside every packet of a short recording', async () => {
        const packets = await packetsFor(short)
        for (const [index, packet] of packets.entries()) {
          for (let length = 1; length <= longestCut(packet); length++) {
            await assertFailsAt(short, packets, index, length)
          }
        }
      })

      it('fails the mux when the packet that is cut follows an unfinished line of text', async () => {
        const packets = await packetsFor(short)
        for (const text of ['50% ', '{', '{"progress":']) {
          await assertFailsAt(short, packets, 1, longestCut(packets[1]), [Buffer.from(text)])
        }
      })

      it('fails only the unfinished substreams when the cut is between packets', () => {
        const failsSubstreams = async (script, anyCount) => {
          const packets = await packetsFor(script)
          const outcome = await replay(packets.slice(0, anyCount % packets.length), options)
          assert.ifError(outcome.error)
          assertNoFalseEnd(outcome, script)
        }
        return fc.assert(
          fc.asyncProperty(anyScript(longestWrite), fc.nat(), failsSubstreams),
          SEARCH,
        )
      })
    })
  }
}
