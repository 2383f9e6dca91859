import assert from 'node:assert/strict'
import { once } from 'node:events'
import { Readable } from 'node:stream'
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'
import fc from 'fast-check'
import { inspect, muxdemux, pair } from 'submux'
import { closed, pattern, record, turns } from '../support/streams.js'
import { anyChunking, rechunk } from '../wire/chunks.js'
import * as recordings from '../wire/recordings.js'

const { anyScript, BYTE_WIRES, SEARCH } = recordings
const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex')
const envelope = (frames) =>
  hex(`f86d7578 01 01 61 ${hex(frames).length.toString(16).padStart(2, '0')} ${frames}`)
const line = (fields) => `${JSON.stringify({ substream: 's', source: 'a', ...fields })}\n`
const brief = ({ type, substream }) => `${type} ${substream}`

/** The descriptions, and the error that follows them if there is one. */
async function read(chunks, options) {
  const packets = []
  try {
    for await (const packet of Readable.from(chunks).pipe(inspect(options))) packets.push(packet)
  } catch (error) {
    return { packets, error }
  }
  return { packets }
}

describe('inspect', () => {
  for (const wire of [...BYTE_WIRES, 'object']) {
    describe(`on the ${wire} wire`, () => {
      it("describes both directions of a link as the muxes' 'packet' events do", async () => {
        const muxes = pair({ wire })
        const [a, b] = muxes
        const chunks = []
        const sent = muxes.map((mux) => {
          const packets = []
          mux.on('data', (chunk) => chunks.push(chunk))
          mux.on('packet', (direction, packet) => direction === 'out' && packets.push(packet))
          return packets
        })
        b.on('substream', (_name, stream) => stream.resume().handle('double', (n) => n * 2))
        const chat = a.substream('chat')
        chat.send('move', { x: 1, at: new Date(0), seen: new Set([1n]) })
        await chat.request('double', 21)
        await a.ping()
        await closed(chat.end({ last: Buffer.from('bytes') }))
        const { packets, error } = await read(chunks)
        const essence = ({ type, substream, event, args }) => ({ type, substream, event, args })
        assert.equal(error, undefined)
        muxes.forEach(({ id }, index) => {
          const found = packets.filter(({ source }) => source === id)
          assert.deepEqual(found.map(essence), sent[index].map(essence))
        })
      })

      it('reassembles large messages that take turns, and shows each open once', async () => {
        const [text, bytes] = ['x'.repeat(400_000), pattern(300_000)]
        const script = [
          [
            ['one', 'send', 'large', text],
            ['two', 'write', bytes],
          ],
        ]
        const { packets } = await read(await recordings.record(script, { wire }))
        const of = (name) => packets.filter(({ substream }) => substream === name)
        assert.deepEqual(of('one').map(brief), ['open one', 'event one', 'end one'])
        assert.deepEqual(of('two').map(brief), ['open two', 'data two', 'end two'])
        assert.deepEqual([of('one')[1].args, of('two')[1].args], [[text], [bytes]])
      })

      it("shows an open's meta, an abort's reason, a reply, and a stream in a message", async () => {
        const [a, b] = pair({ wire })
        const [ours, theirs] = [record(a, 'data'), record(b, 'data')]
        const stream = a.createStream({ path: '/x' })
        stream.send('file', a.channel())
        const [twin] = await once(b, 'connection')
        await a.ping()
        stream.destroy(new RangeError('too far'))
        await closed(twin)
        const packets = (await read(ours)).packets.filter(({ substream }) => substream === 1)
        assert.deepEqual(
          packets.map(({ args }) => args[0]),
          [{ path: '/x' }, '[stream 2]', new RangeError('too far')],
        )
        assert.equal((await read(theirs)).packets[0].reply, 1)
      })

      it('shows a name that is opened again', async () => {
        const mux = muxdemux({ wire, keepOpen: true })
        const chunks = record(mux, 'data')
        await closed(mux.substream('s').end('a'))
        await closed(mux.substream('s').end('b'))
        const life = ['open s', 'data s', 'end s']
        assert.deepEqual((await read(chunks)).packets.map(brief), [...life, ...life])
      })
    })
  }

  for (const wire of BYTE_WIRES) {
    it(`finds the same packets and offsets on the ${wire} wire, however it is split`, async () => {
      const property = fc.asyncProperty(
        anyScript(140_000),
        anyChunking,
        async (script, lengths) => {
          const chunks = await recordings.record(script, { wire })
          const bytes = Buffer.concat(chunks.flatMap((chunk) => [Buffer.from('log {"a\n'), chunk]))
          const [whole, split] = [
            await read([bytes]),
            await read(rechunk(bytes, [...lengths, 5000])),
          ]
          const isForeign = ({ type }) => type === 'foreign'
          assert.equal(split.error, undefined)
          assert.deepEqual(
            split.packets.filter((p) => !isForeign(p)),
            whole.packets.filter((p) => !isForeign(p)),
          )
          const foreign = split.packets.filter(isForeign)
          for (const { offset, size, args } of foreign) {
            assert.deepEqual(bytes.subarray(offset, offset + size), args[0])
          }
          assert.equal(
            foreign.map(({ args }) => args[0]).join(''),
            'log {"a\n'.repeat(chunks.length),
          )
        },
      )
      await fc.assert(property, SEARCH)
    })

    it(`names an offset within the input wherever the ${wire} wire is cut`, async () => {
      const script = [[['s', 'send', 'event', { x: 1 }]], [['s', 'write', 'text']]]
      const chunks = await recordings.record(script, { wire })
      const bytes = Buffer.concat(chunks)
      const whole = (await read([bytes])).packets
      let damaged = 0
      for (let length = 0; length < bytes.length; length++) {
        const { packets, error } = await read([bytes.subarray(0, length)])
        assert.deepEqual(packets, whole.slice(0, packets.length))
        if (!error) continue
        damaged++
        assert.equal(error.code, 'MUX_PROTOCOL')
        assert.ok(error.offset <= length && error.offset > (packets.at(-1)?.offset ?? -1))
      }
      // Only a cut between envelopes, or on either side of a newline, leaves no trace.
      assert.equal(bytes.length - damaged, wire === 'binary' ? chunks.length : 2 * whole.length)
    })

    it(`shows the fragments of a message that a ${wire} recording has only part of`, async () => {
      const chunks = await recordings.record([[['s', 'write', pattern(700_000)]]], { wire })
      for (const part of [chunks.slice(0, 1), chunks.slice(1)]) {
        const { packets, error } = await read(part)
        assert.equal(error, undefined)
        assert.ok(packets.some((packet) => brief(packet) === 'fragment s' && packet.size > 0))
        assert.ok(packets.every(({ type }) => type !== 'data'))
      }
    })
  }

  it('gives the offset of each frame, foreign line and unknown frame', async () => {
    const input = ['a\nb {"c', envelope('02 09 01  01 1f  01 16'), '{"substream":\n']
    const { packets } = await read([Buffer.concat(input.map((part) => Buffer.from(part)))])
    assert.deepEqual(packets, [
      { offset: 0, type: 'foreign', size: 2, args: [Buffer.from('a\n')] },
      { offset: 2, type: 'foreign', size: 5, args: [Buffer.from('b {"c')] },
      { offset: 15, source: 'a', type: 'ping' },
      { offset: 18, source: 'a', type: 'unknown', substream: 1 },
      { offset: 20, source: 'a', type: 'end', substream: 1 },
      { offset: 22, type: 'foreign', size: 14, args: [Buffer.from('{"substream":\n')] },
    ])
  })

  it('gives the offset of each record in bytes, with or without a delimiter', async () => {
    const parts = [
      'é',
      line({ method: 'write', args: ['é'] }).trim(),
      line({ method: 'later' }),
      line({ method: 'end' }),
    ]
    const { packets } = await read([parts.join('')])
    assert.deepEqual(packets.map(brief), ['foreign undefined', 'data s', 'unknown s', 'end s'])
    const starts = parts.map((_, index) => Buffer.byteLength(parts.slice(0, index).join('')))
    assert.deepEqual(
      packets.map(({ offset }) => offset),
      starts,
    )
  })

  it('counts chunks on the object wire, and leaves its records as they were', async () => {
    const chunks = [
      { other: 1 },
      JSON.parse(line({ method: 'emit', args: ['e', [{ x: 1 }]] })),
      'text',
    ]
    const before = structuredClone(chunks)
    const { packets } = await read(chunks)
    assert.deepEqual(
      packets.map(({ offset, type }) => [offset, type]),
      [
        [0, 'foreign'],
        [1, 'event'],
        [2, 'foreign'],
      ],
    )
    assert.deepEqual(chunks, before)
  })

  const end = line({ method: 'end' })
  const first = line({ method: 'fragment', args: ['bytes', 2, 'YQ=='] })
  for (const { damage, chunks, offset, code = 'MUX_PROTOCOL', options } of [
    { damage: 'a frame that is no MessagePack', chunks: [envelope('01 16  02 11 c1')], offset: 10 },
    {
      damage: 'a frame that overruns its envelope',
      chunks: [envelope('01 16  05 13 61')],
      offset: 10,
    },
    {
      damage: 'an envelope of another version',
      chunks: [envelope('01 16'), hex('f86d7578 02')],
      offset: 10,
    },
    {
      damage: 'a record that is not JSON',
      chunks: [end, '{"substream":oops}\n'],
      offset: end.length,
    },
    {
      damage: 'a record with a field of the wrong type',
      chunks: [{}, JSON.parse(line({ method: 'credit' }))],
      offset: 1,
    },
    {
      damage: 'a message that starts inside another',
      chunks: [first, first],
      offset: first.length,
    },
    { damage: 'an end inside a message', chunks: [first, end], offset: first.length },
    {
      damage: 'a message over maxMessageSize',
      chunks: [end, first],
      offset: end.length,
      code: 'MUX_LIMIT',
      options: { maxMessageSize: 1 },
    },
    {
      damage: 'a value over maxDepth',
      chunks: [line({ method: 'write', args: [[[1]]] })],
      offset: 0,
      code: 'MUX_LIMIT',
      options: { maxDepth: 1 },
    },
  ]) {
    it(`fails at the offset of ${damage}`, async () => {
      const { error } = await read(chunks, options)
      assert.deepEqual([error.code, error.offset], [code, offset])
      assert.match(error.message, new RegExp(`^at offset ${offset}: `))
    })
  }

  it('says so if the binary wire has been decoded as text', async () => {
    assert.match((await read([envelope('01 16').toString()])).error.message, /decoded as text/)
  })

  it('gives a late, slow reader all that came before the damage', async () => {
    const packets = inspect()
    packets.write(`${end.repeat(100)}{"substream":oops}\n`)
    await turns()
    let count = 0
    await assert.rejects(
      async () => {
        for await (const _ of packets) {
          count++
          await turns(1)
        }
      },
      { offset: 100 * end.length },
    )
    assert.equal(count, 100)
  })

  it('holds back its input while nobody reads', async () => {
    const packets = inspect()
    let written = 0
    while (written < 1000 && packets.write(end)) written++
    assert.ok(written < 100)
  })

  describe('in a browser bundle', () => {
    async function bundledFiles(names) {
      const resolveDir = fileURLToPath(new URL('.', import.meta.url))
      const { metafile } = await build({
        stdin: { contents: `export { ${names} } from 'submux'`, resolveDir },
        bundle: true,
        format: 'esm',
        platform: 'browser',
        metafile: true,
        write: false,
      })
      return Object.keys(Object.values(metafile.outputs)[0].inputs).join('\n')
    }

    it('needs nothing of Node', async () => {
      assert.match(await bundledFiles('inspect'), /through2/)
    })

    it('is left out unless it is used', async () => {
      assert.doesNotMatch(await bundledFiles('connect, muxdemux'), /through2|dist\/inspect\//)
    })
  })
})
