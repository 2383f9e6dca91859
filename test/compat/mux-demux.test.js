import assert from 'node:assert/strict'
import { once } from 'node:events'
import { createRequire } from 'node:module'
import { Readable } from 'node:stream'
import fc from 'fast-check'
import MuxDemux from 'submux/mux-demux'
import Jsonb from 'submux/mux-demux/jsonb'
import Msgpack, { wrap } from 'submux/mux-demux/msgpack'
import { tcp } from '../support/connections.js'
import { emptied } from '../support/leaks.js'
import { chunksOf, closed, KiB, pattern, range, record, take, turns } from '../support/streams.js'

const require = createRequire(import.meta.url)
const Original = require('mux-demux')
const OriginalMsgpack = require('mux-demux/msgpack')

const FORMATS = [
  ['JSON', MuxDemux, Original],
  ['jsonb', Jsonb, require('mux-demux/jsonb')],
  ['msgpack', Msgpack, OriginalMsgpack],
]

const line = (...tuple) => `${JSON.stringify(tuple)}\n`
const open = (id = 'a') => line(id, 'new', { opts: { readable: true, writable: true } })

/** Works on the original's streams too, which close as they end. */
function collect(stream) {
  const chunks = record(stream, 'data')
  return once(stream, 'end').then(() => chunks)
}

/** The original's streams lose what comes before a listener, so `use` runs at once. */
function accepted(mux, use = (stream) => stream) {
  return new Promise((resolve) => mux.once('connection', (stream) => resolve(use(stream))))
}

describe('submux/mux-demux', () => {
  const connections = []
  afterEach(() => Promise.all(connections.splice(0).map((connection) => connection.close())))

  async function overTcp(a, b) {
    const connection = await tcp.open()
    connections.push(connection)
    for (const [mux, socket] of [
      [a, connection.a],
      [b, connection.b],
    ]) {
      socket
        .setNoDelay()
        .on('error', () => {})
        .pipe(mux)
      mux.pipe(socket)
    }
    return { a, b, connection, ours: [a, b].filter((mux) => 'stats' in mux) }
  }

  it('is the same factory to require and to import, and works with new', () => {
    assert.equal(require('submux/mux-demux'), MuxDemux)
    assert.equal(require('submux/mux-demux/jsonb'), Jsonb)
    assert.equal(require('submux/mux-demux/msgpack').wrap, wrap)
    assert.equal(new MuxDemux(() => {}).listenerCount('connection'), 1)
  })

  for (const [format, Ours, Theirs] of FORMATS) {
    it(`writes the same ${format} as the original, and reads it a byte at a time`, async () => {
      const values = [
        ...[0, 127, 128, 255, 256, 65_535, 65_536, 2 ** 31, -1, -32, -33, -128, -129, -32_769, 0.5],
        ...['', 'é'.repeat(16), ':colon', ':base64:', true, null, range(16), { key: { a: [] } }],
      ]
      const script = async (Factory) => {
        const mux = Factory()
        const chunks = record(mux, 'data')
        const stream = mux.createWriteStream({ name: 'meta' })
        for (const value of [...values, Buffer.from('hi'), new Date(0)]) stream.write(value)
        stream.end()
        await turns()
        const text = Buffer.concat(chunks.map((chunk) => Buffer.from(chunk))).toString('latin1')
        return { text, id: stream.id }
      }
      const [ours, theirs] = [await script(Ours), await script(Theirs)]
      // The ids differ in length, and so do MessagePack's headers before them.
      const ids = ({ text, id }) =>
        text.replaceAll(
          format === 'msgpack' ? new RegExp(`\0\0\0.[\x92\x93](\xda\0)?.${id}`, 'gs') : id,
          '',
        )
      assert.equal(ids(ours), ids(theirs))

      const read = (Factory, { text }, step) => {
        const mux = Factory()
        const chunks = accepted(mux, collect)
        const bytes = Buffer.from(text, 'latin1')
        for (let i = 0; i < bytes.length; i += step) mux.write(bytes.subarray(i, i + step))
        return chunks.then((list) => list.map((chunk) => chunk ?? null))
      }
      const expected = await read(Theirs, theirs, 1e6)
      assert.deepEqual(await read(Theirs, ours, 1e6), expected)
      assert.deepEqual(await read(Ours, theirs, 1), expected)
    })

    for (const [title, Near, Far] of [
      ['from the drop-in to the original', Ours, Theirs],
      ['from the original to the drop-in', Theirs, Ours],
      ['between two drop-ins', Ours, Ours],
    ]) {
      describe(`${format} over TCP, ${title}`, () => {
        const link = (options) => overTcp(Near(options), Far(options))

        it('carries a write stream with its meta and id, and a large chunk', async () => {
          const { a, b, ours } = await link()
          const values = [
            { n: 1 },
            'x'.repeat(300 * KiB),
            ...(format === 'JSON' ? [] : [pattern(70 * KiB)]),
          ]
          const stream = a.createWriteStream({ name: 'up' })
          for (const value of values) stream.write(value)
          stream.end()
          const seen = await accepted(b, async (twin) => [
            twin.id,
            twin.meta,
            twin.readable,
            twin.writable,
            await collect(twin),
          ])
          assert.deepEqual(seen, [stream.id, { name: 'up' }, true, false, values])
          await emptied(...ours)
        })

        it('carries a read stream', async () => {
          const { a, b, ours } = await link()
          b.on('connection', (twin) => Readable.from(range(100)).pipe(twin))
          assert.deepEqual(await collect(a.createReadStream()), range(100))
          await emptied(...ours)
        })

        it('answers after the end of a stream with allowHalfOpen', async () => {
          const { a, b, ours } = await link()
          b.on('connection', async (twin) => {
            const chunks = await collect(twin)
            await turns()
            twin.end(chunks.length)
          })
          const stream = a.createStream('count', { allowHalfOpen: true })
          stream.write('one')
          stream.end('two')
          assert.deepEqual(await collect(stream), [2])
          await emptied(...ours)
        })

        it('ends and closes both ends at one end() without it, and loses nothing written', async () => {
          const { a, b, ours } = await link()
          const stream = a.createStream()
          const ended = Promise.all([collect(stream), closed(stream)])
          for (const n of range(50)) stream.write(n)
          stream.end()
          const [chunks] = await accepted(b, (twin) => {
            twin.on('data', (n) => twin.write(n))
            return Promise.all([collect(twin), once(twin, 'close')])
          })
          assert.deepEqual(chunks, range(50))
          await ended
          await emptied(...ours)
        })

        it('raises stream.error at the other end, from a string or an object', async () => {
          const { a, b, ours } = await link()
          b.on('connection', (twin) => twin.error(twin.meta))
          const errors = await Promise.all(
            ['not found', { message: 'gone' }].map((meta) => once(a.createStream(meta), 'error')),
          )
          assert.deepEqual(
            errors.map(([error]) => String(error)),
            ['Error: not found', 'Error: gone'],
          )
          await emptied(...ours)
        })

        it('closes the twin of a destroyed stream, after its data and with no error', async () => {
          const { a, b, ours } = await link()
          const stream = a.createStream()
          stream.write('last words')
          stream.destroy()
          const seen = await accepted(b, async (twin) => {
            const lists = [record(twin, 'data'), record(twin, 'end')]
            await once(twin, 'close')
            return lists
          })
          assert.deepEqual(seen, [['last words'], []])
          await emptied(...ours)
        })

        it('makes write return false from the pause to the resume', async () => {
          const { a, b } = await link()
          const stream = a.createStream()
          const twin = await accepted(b)
          twin.pause()
          twin.write('paused by now')
          await once(stream, 'data')
          assert.equal(stream.write(1), false)
          twin.resume()
          await once(stream, 'drain')
          assert.equal(stream.write(2), true)
        })

        it('fails a stream when nobody listens for connections', async () => {
          const { a, ours } = await link()
          const [error] = await once(a.createStream(), 'error')
          assert.match(error.message, /connection'? listener/)
          await emptied(...ours)
        })

        it('ends after close(), once its streams are done', async () => {
          const { a, b, connection } = await link()
          const chunks = accepted(b, collect)
          const stream = a.createWriteStream()
          const done = Promise.all([
            new Promise((resolve) => a.close(resolve)),
            once(connection.b, 'end'),
          ])
          await turns()
          stream.end('after close')
          assert.deepEqual(await chunks, ['after close'])
          await done
        })
      })
    }
  }

  it("packs seeded values as the original's MessagePack does", async () => {
    const values = fc
      .sample(fc.jsonValue({ maxDepth: 3 }), { seed: 5, numRuns: 200 })
      .map((value) => [JSON.parse(JSON.stringify(value).replaceAll('__proto__', 'p'))])
    values.push([undefined, range(70_000), Object.fromEntries(range(20).map((n) => [n, -n - 1]))])
    for (const [Near, Far] of [
      [Msgpack, OriginalMsgpack],
      [OriginalMsgpack, Msgpack],
    ]) {
      const { a, b } = await overTcp(Near(), Far())
      Readable.from(values).pipe(a.createWriteStream())
      assert.deepEqual(await accepted(b, collect), values)
    }
  })

  it("sends an Error's message and properties, where the original sent {}", async () => {
    const error = Object.assign(new Error('teapot'), { status: 418 })
    const serve = () => MuxDemux((stream) => stream.error(error))
    const old = await overTcp(Original(), serve())
    assert.equal((await once(old.a.createStream(), 'error'))[0].message, 'teapot')
    const { a } = await overTcp(MuxDemux(), serve())
    assert.equal((await once(a.createStream(), 'error'))[0].status, 418)
  })

  it('keeps local failures and events from an old peer, which would throw them', async () => {
    const { a, b } = await overTcp(MuxDemux(), Original())
    const [one, two] = [a.createStream(), a.createStream()].map((stream) =>
      stream.on('error', () => {}),
    )
    const twins = await take(b, 'connection', 2)
    const heard = [record(one, 'custom'), record(twins[0], 'custom')]
    one.emit('custom', 1)
    one.emit('error', new Error('mine'))
    two.destroy(new Error('mine too'))
    await Promise.all(twins.map((twin) => once(twin, 'close')))
    assert.deepEqual(heard, [[1], []])
  })

  it("closes an old peer's stream once it has sent an error", async () => {
    const { a, b } = await overTcp(MuxDemux(), Original())
    a.createStream()
    const twin = await accepted(b)
    twin.error('no')
    await once(twin, 'close')
    await emptied(a)
  })

  it('pauses an old sender while a stream goes unread, and the other streams go on', async () => {
    const { a, b } = await overTcp(Original(), MuxDemux())
    const [bulk, other] = [a.createWriteStream(), a.createStream()]
    const [unread, echo] = await take(b, 'connection', 2)
    echo.pipe(echo)
    let written = 0
    for (; bulk.write('x'.repeat(256 * KiB)); written++) {
      other.write(written)
      await once(other, 'data')
    }
    assert.equal(written, 4)
    bulk.once('drain', () => bulk.end())
    let read = 0
    unread.on('readable', () => {
      while (unread.read() !== null) read++
    })
    await once(unread, 'end')
    assert.equal(read, 5)
  })

  it('holds back a piped source until a slow reader catches up', async () => {
    const { a, b } = await overTcp(MuxDemux(), MuxDemux())
    const source = Readable.from(range(400).map((n) => [n, 'x'.repeat(64 * KiB)]))
    const stream = source.pipe(a.createWriteStream())
    const twin = await accepted(b)
    while (!stream.paused) await turns(1)
    await turns(20)
    assert.equal(source.readableEnded, false)
    assert.deepEqual(await twin.map(([n]) => n).toArray(), range(400))
    await emptied(a, b)
  })

  it('stops an endless source when its reader ends the stream or destroys it', async () => {
    for (const [Reader, stop] of [
      [Original, 'end'],
      [Original, 'destroy'],
      [MuxDemux, 'end'],
      [MuxDemux, 'destroy'],
    ]) {
      const { a, b, ours } = await overTcp(Reader(), MuxDemux())
      const stream = a.createReadStream()
      stream.once('data', () => stream[stop]())
      const source = new Readable({ objectMode: true, read: () => source.push('x'.repeat(KiB)) })
      await closed(source.pipe(await accepted(b)))
      assert.equal(source.readableFlowing, false)
      await emptied(...ours)
    }
  })

  it('keeps data for a reader that comes after the peer has closed', async () => {
    const mux = MuxDemux()
    const stream = accepted(mux)
    mux.write(
      open() + line('a', 'pause') + line('a', 'data', 1) + line('a', 'end') + line('a', 'close'),
    )
    await turns()
    const late = await stream
    assert.equal(late.write('to nobody'), true)
    assert.deepEqual(await late.toArray(), [1])
    await emptied(mux)
  })

  for (const [option, outcome] of [
    [undefined, 'end'],
    [true, 'unexpected disconnection'],
  ]) {
    it(`meets a lost connection with "${outcome}" when error is ${option}`, async () => {
      const { a, b, connection } = await overTcp(MuxDemux({ error: option }), Original())
      const stream = a.createStream()
      await accepted(b)
      connection.b.end()
      assert.equal(
        await chunksOf(stream).then(
          () => 'end',
          ({ message }) => message,
        ),
        outcome,
      )
    })
  }

  it('writes text, for transports that take nothing else', async () => {
    const mux = MuxDemux()
    const { id } = mux.createReadStream('é')
    assert.deepEqual(await once(mux, 'data'), [
      line(id, 'new', { meta: 'é', opts: { writable: true, readable: false } }),
    ])
  })

  describe('with a wrapper', () => {
    async function echoes(a, b) {
      b.on('connection', (twin) => twin.pipe(twin))
      const stream = a.createStream(null, { allowHalfOpen: true })
      const chunks = collect(stream)
      stream.end({ n: 1 })
      assert.deepEqual(await chunks, [{ n: 1 }])
    }

    it('exchanges plain arrays with the original', async () => {
      for (const [Near, Far] of [
        [MuxDemux, Original],
        [Original, MuxDemux],
      ]) {
        const [a, b] = [Near({ wrapper: (stream) => stream }), Far({ wrapper: 'raw' })]
        a.pipe(b).pipe(a)
        await echoes(a, b)
      }
    })

    for (const [title, near, far] of [
      [
        "the original's msgpack streams",
        () => MuxDemux({ wrapper: OriginalMsgpack.wrap }),
        OriginalMsgpack,
      ],
      [
        'a serialiser that patches the stream itself',
        () => MuxDemux({ wrapper: FORMATS[1][2].wrap }),
        Original,
      ],
      ['our own wrap', () => MuxDemux({ wrapper: wrap }), OriginalMsgpack],
      ['our own wrap around the original', () => Original({ wrapper: Jsonb.wrap }), Jsonb],
    ]) {
      it(`works with ${title}, opening from either side`, async () => {
        const { a, b } = await overTcp(near(), far())
        await echoes(a, b)
        await echoes(b, a)
      })
    }

    it('fails a stream when nobody listens on what the wrapper returned', async () => {
      const { a } = await overTcp(Msgpack(), MuxDemux({ wrapper: wrap }))
      assert.equal((await once(a.createStream(), 'error'))[0].code, 'MUX_REFUSED')
    })
  })

  it('refuses what its packets cannot carry, and carries on', async () => {
    const mux = MuxDemux()
    const stream = mux.createStream()
    assert.throws(() => mux.substream('a'), { code: 'MUX_REFUSED' })
    assert.throws(() => stream.send('event'), { code: 'MUX_REFUSED' })
    assert.throws(() => mux.createStream(1n), { code: 'MUX_UNSUPPORTED_VALUE' })
    await assert.rejects(mux.ping(), { code: 'MUX_REFUSED' })
    stream.write(1n)
    assert.equal((await once(stream, 'error'))[0].code, 'MUX_UNSUPPORTED_VALUE')
    assert.equal(mux.destroyed, false)
  })

  describe('given hostile input', () => {
    const frame = (...body) => Buffer.from([0, 0, body.length >> 8, body.length, ...body])

    for (const [what, code, Factory, input] of [
      ['a line that is not JSON', 'MUX_PROTOCOL', MuxDemux, 'GET / HTTP/1.1\r\n'],
      ['a line that is no packet', 'MUX_PROTOCOL', MuxDemux, '{"length":2}\n'],
      ['an event of its own choosing', 'MUX_PROTOCOL', MuxDemux, open() + line('a', 'finish')],
      ['a new stream without options', 'MUX_PROTOCOL', MuxDemux, line('a', 'new', null)],
      ['a stream opened twice', 'MUX_PROTOCOL', MuxDemux, open() + open()],
      ['half a line at the end', 'MUX_PROTOCOL', Jsonb, '["a","da'],
      ['a line without end', 'MUX_LIMIT', MuxDemux, 'x'.repeat(4000)],
      ['a frame that claims 4 GiB', 'MUX_LIMIT', Msgpack, Buffer.alloc(4, 0xff)],
      ['an empty frame', 'MUX_PROTOCOL', Msgpack, frame()],
      ['half a frame at the end', 'MUX_PROTOCOL', Msgpack, frame(0x90).subarray(0, 4)],
      [
        'an array that claims 4 billion items',
        'MUX_PROTOCOL',
        Msgpack,
        frame(0xdd, 255, 255, 255, 255),
      ],
      ['arrays nested without end', 'MUX_LIMIT', Msgpack, frame(...Buffer.alloc(900, 0x91))],
    ]) {
      it(`fails the mux, and not the process, on ${String(what)}`, async () => {
        const mux = Factory({ maxMessageSize: 1000 }, () => {})
        mux.end(input)
        await closed(mux)
        assert.equal(mux.errored.code, code)
      })
    }

    it("reports a packet for a stream that is not open as 'unknown', and skips blank lines", async () => {
      const mux = MuxDemux()
      const unknown = record(mux, 'unknown')
      mux.end(`${line('__proto__', 'data', 1)}\r\n${line('b', 'close')}${line('c', 'end').trim()}`)
      await once(mux, 'finish')
      assert.deepEqual(unknown, ['__proto__', 'c'])
    })

    it('survives an error that is null and that nobody listens for', async () => {
      const mux = MuxDemux()
      const stream = accepted(mux)
      mux.write(open() + line('a', 'error', null))
      await closed(await stream)
      assert.ok((await stream).errored instanceof Error)
      await emptied(mux)
    })

    it('fails only the stream that is too deep, one too many, or will not pause', async () => {
      const mux = MuxDemux({ maxDepth: 2, maxSubstreams: 3, maxBuffered: 10 * KiB })
      const streams = record(mux, 'connection')
      const output = record(mux, 'data')
      mux.write(['deep', 'flood', 'fine', 'extra'].map((id) => open(id)).join(''))
      await turns()
      mux.write(line('deep', 'data', [[[]]]) + line('flood', 'data', 'x'.repeat(KiB)).repeat(20))
      await turns()
      assert.deepEqual(
        streams.map(({ errored }) => errored?.code),
        ['MUX_LIMIT', 'MUX_LIMIT', undefined],
      )
      const tuples = output
        .join('')
        .trim()
        .split('\n')
        .map((text) => JSON.parse(text))
      assert.deepEqual(
        tuples.map(([id, event]) => `${id} ${event}`),
        ['extra', 'deep', 'flood'].flatMap((id) => [`${id} error`, `${id} close`]),
      )
      streams[2].destroy()
      await mux.close()
    })
  })
})
