import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { getEventListeners } from 'node:events'
import { PassThrough, Readable } from 'node:stream'
import { buffer, text } from 'node:stream/consumers'
import { finished, pipeline } from 'node:stream/promises'
import { chain, closed, collect, deferred, downTo, endless } from '../fixtures/bus/tools.js'
import { KiB, MiB, next, range, standstill } from '../fixtures/bus/tools.js'
import { eachWire, wires } from '../support/links.js'

const bytes = { objectMode: false }

describe('anonymous streams', () => {
  eachWire(({ link }) => {
    describe('createStream', () => {
      it('opens from either side at once, each with its meta', async () => {
        const { a, b } = await link()
        for (const mux of [a, b]) mux.on('connection', (stream) => stream.end(stream.meta))
        const metas = [{ from: 'a', key: Buffer.from('k'), at: new Date(1) }, new Map([['b', 1n]])]
        const streams = [a.createStream(metas[0]), b.createStream(metas[1])]
        assert.deepEqual(await Promise.all(streams.map(collect)), [[metas[0]], [metas[1]]])
        assert.equal(streams[0].meta, metas[0])
        await downTo(0, a, b)
      })

      it('makes a new stream each time, even for equal meta', async () => {
        const { a, b } = await link()
        b.on('connection', (stream) => stream.pipe(stream))
        const echoes = range(100).map((n) => collect(a.createStream('same').end(n)))
        assert.deepEqual((await Promise.all(echoes)).flat(), range(100))
        await downTo(0, a, b)
      })

      it('keeps a meta that is falsy or missing', async () => {
        const { a, b } = await link()
        for (const meta of [undefined, null, 0, '', false]) {
          a.createStream(meta)
          const stream = await next(b, 'connection')
          assert.deepEqual([stream.meta, stream.name], [meta, undefined])
        }
      })

      it('carries a meta of many fragments ahead of the data', async () => {
        const { a, b } = await link()
        const meta = randomBytes(2 * MiB)
        a.createStream(meta).end('after')
        const stream = await next(b, 'connection')
        assert.ok(stream.meta.equals(meta))
        assert.deepEqual(await collect(stream), ['after'])
      })

      it('throws for a meta that cannot cross, and opens nothing', async () => {
        const { a, b } = await link()
        assert.throws(() => a.createStream({ run() {} }), { code: 'MUX_UNSUPPORTED_VALUE' })
        await downTo(0, a, b)
      })

      it("fails with MUX_LIMIT when its meta is over the peer's limit", async () => {
        const { a, b } = await link({}, { maxMessageSize: KiB })
        b.on('connection', assert.fail)
        assert.equal((await closed(a.createStream('x'.repeat(2 * KiB)))).code, 'MUX_LIMIT')
        await downTo(0, a, b)
      })

      it('is not announced as a named substream', async () => {
        const { a, b } = await link()
        const names = []
        for (const mux of [a, b]) mux.on('substream', (name) => names.push(name))
        a.on('connection', () => names.push('own'))
        a.createStream('name')
        await next(b, 'connection')
        await a.ping()
        assert.deepEqual(names, [])
      })

      it("fails with MUX_REFUSED when the peer has no 'connection' listener", async () => {
        const { a, b } = await link()
        const writing = pipeline(endless(), a.createStream())
        await assert.rejects(writing, { code: 'MUX_REFUSED', message: /'connection' listener/ })
        await downTo(0, a, b)
      })

      it('tells the peer whether it holds bytes or objects', async () => {
        const { a, b } = await link()
        a.createStream(null, bytes).end('text')
        assert.deepEqual(await collect(await next(b, 'connection')), [Buffer.from('text')])
      })
    })

    describe('half-open streams', () => {
      it("end their own side once the peer's end is read, by default", async () => {
        const { a, b } = await link()
        const near = a.createStream().end('only')
        const far = await next(b, 'connection')
        assert.deepEqual(await Promise.all([collect(far), collect(near)]), [['only'], []])
        await downTo(0, a, b)
      })

      it("answer after the peer's end with allowHalfOpen", async () => {
        const { a, b } = await link({}, { allowHalfOpen: true })
        const near = a.createStream().end('question')
        const far = await next(b, 'connection')
        await next(far.resume(), 'end')
        await b.ping()
        far.end('answer')
        assert.deepEqual(await collect(near), ['answer'])
        await downTo(0, a, b)
      })

      it('fail when the link is cut while the answer is awaited', async () => {
        const { a, b, cut } = await link({}, { allowHalfOpen: true })
        const near = a.createStream().end()
        await next(await next(b, 'connection'), 'end')
        cut()
        await assert.rejects(collect(near), { code: /^MUX_UNEXPECTED/ })
      })
    })

    describe('error(e)', () => {
      const notFound = () => Object.assign(new RangeError('no such page'), { status: 404 })

      for (const method of ['createStream', 'createReadStream', 'createWriteStream']) {
        it(`answers ${method} with an Error, raised only at the other end`, async () => {
          const { a, b } = await link()
          const raised = []
          b.on('warning', (error) => raised.push(error))
          b.on('connection', (far) => far.on('error', (e) => raised.push(e)).error(notFound()))
          await assert.rejects(finished(a[method]('/missing')), notFound())
          await downTo(0, a, b)
          assert.deepEqual(raised, [])
        })
      }

      it('arrives after the data that was written before it', async () => {
        const { a, b } = await link({ window: 64 * KiB })
        b.on('connection', (far) => {
          for (const n of range(5000)) far.write(n)
          far.error(notFound())
        })
        const seen = []
        await assert.rejects(async () => {
          for await (const n of a.createReadStream()) seen.push(n)
        }, notFound())
        assert.deepEqual(seen, range(5000))
      })

      it('stops an upload that is under way', async () => {
        const { a, b } = await link()
        b.on('connection', (far) => far.once('data', () => far.error(notFound())))
        await assert.rejects(pipeline(endless(), a.createWriteStream()), notFound())
        await downTo(0, a, b)
      })

      it('fails an upload that is rejected as its end is read', async () => {
        const { a, b } = await link()
        b.on('connection', (far) => far.resume().on('end', () => far.error(notFound())))
        assert.deepEqual(await closed(a.createWriteStream().end('all')), notFound())
        await downTo(0, a, b)
      })
    })

    describe('accept', () => {
      it('is asked with the name or the meta of what the peer opens, and no more', async () => {
        const asked = []
        const { a, b } = await link({}, { accept: (...args) => void asked.push(args) })
        a.on('connection', () => {})
        b.createStream('own')
        a.substream('named')
        a.createStream({ token: 7 })
        await next(b, 'connection')
        assert.deepEqual(asked, [
          ['named', undefined],
          [undefined, { token: 7 }],
        ])
      })

      const refusals = {
        'returns false': () => false,
        throws: () => assert.fail('a secret'),
        'resolves to false': async () => false,
        rejects: async () => assert.fail('a secret'),
      }
      for (const [how, accept] of Object.entries(refusals)) {
        it(`refuses when it ${how}`, async () => {
          const { a, b } = await link({}, { accept })
          b.on('connection', assert.fail).on('substream', assert.fail)
          for (const stream of [a.createStream(), a.substream('named')]) {
            const asking = stream.request('anything')
            await assert.rejects(asking, { code: 'MUX_REFUSED', message: /\(accept\)$/ })
            assert.equal((await closed(stream)).code, 'MUX_REFUSED')
          }
          await downTo(0, a, b)
        })
      }

      it('keeps packets waiting, in order, and lets other streams by', async () => {
        const verdict = deferred()
        const accept = (_name, meta) => meta === 'fast' || verdict.promise
        const { a, b } = await link({}, { accept })
        const slow = a.createStream('slow')
        slow.write(1)
        slow.send('note', 2)
        slow.end(3)
        a.createStream('fast')
        assert.equal((await next(b, 'connection')).meta, 'fast')
        verdict.resolve(true)
        const far = await next(b, 'connection')
        const seen = []
        far.on('data', (n) => seen.push(n)).on('note', (n) => seen.push(n))
        await finished(far)
        assert.deepEqual(seen, [1, 2, 3])
      })

      it('holds the sender to a window while it decides', async () => {
        const verdict = deferred()
        const { a, b } = await link({}, { accept: () => verdict.promise })
        const source = endless()
        const writing = pipeline(source, a.createWriteStream(null, bytes))
        assert.ok((await standstill(a, () => source.produced)) < 2 * MiB)
        verdict.resolve(false)
        await assert.rejects(writing, { code: 'MUX_REFUSED' })
        await downTo(0, a, b)
      })

      for (const how of ['the opener gives up', 'the link is cut']) {
        it(`leaves nothing when ${how} before it has decided`, async () => {
          const verdict = deferred()
          const { a, b, cut } = await link({}, { accept: () => verdict.promise })
          b.on('connection', (far) => far.resume())
          const near = a.createStream()
          near.write('early')
          await a.ping()
          if (how === 'the link is cut') await Promise.all([cut(), closed(b)])
          else await Promise.all([near.destroy(), a.ping()])
          verdict.resolve(true)
          await downTo(0, a, b)
        })
      }
    })

    describe('signal', () => {
      it('fails both ends with its reason', async () => {
        const { a, b } = await link()
        const controller = new AbortController()
        const near = a.createStream(null, { signal: controller.signal })
        const far = await next(b, 'connection')
        controller.abort()
        assert.equal(await closed(near), controller.signal.reason)
        assert.equal((await closed(far)).name, 'AbortError')
        await downTo(0, a, b)
      })

      it('lets nothing through if it has aborted already', async () => {
        const { a, b } = await link()
        const seen = []
        b.on('connection', (far) => far.on('data', (chunk) => seen.push(chunk)))
        const near = a.createStream(null, { signal: AbortSignal.abort() })
        near.end('too late')
        assert.equal((await closed(near)).name, 'AbortError')
        await a.ping()
        await downTo(0, a, b)
        assert.deepEqual(seen, [])
      })

      it('is let go of when the stream is done', async () => {
        const { a, b } = await link()
        const { signal } = new AbortController()
        b.on('connection', () => {})
        await closed(a.createStream(null, { signal }).end())
        assert.deepEqual(getEventListeners(signal, 'abort'), [])
      })
    })

    describe('one-way streams', () => {
      it('download with createReadStream', async () => {
        const { a, b } = await link()
        const content = randomBytes(3 * MiB)
        b.on('connection', (far) => far.end(content))
        assert.ok((await buffer(a.createReadStream(null, bytes))).equals(content))
        await downTo(0, a, b)
      })

      it('upload with createWriteStream', async () => {
        const { a, b } = await link()
        const content = randomBytes(3 * MiB)
        const writing = pipeline(Readable.from([content]), a.createWriteStream(null, bytes))
        assert.ok((await buffer(await next(b, 'connection'))).equals(content))
        await writing
        await downTo(0, a, b)
      })

      const ends = {
        createReadStream: (near, far) => ({ reader: near, writer: far }),
        createWriteStream: (near, far) => ({ reader: far, writer: near }),
      }
      for (const [method, roles] of Object.entries(ends)) {
        const open = async () => {
          const { a, b } = await link()
          return roles(a[method](), await next(b, 'connection'))
        }

        it(`from ${method} refuse a write at the reading end`, async () => {
          const { reader, writer } = await open()
          assert.deepEqual([reader.readable, reader.writable], [true, false])
          const error = await new Promise((resolve) => reader.write('wrong way', resolve))
          assert.equal(error.code, 'MUX_REFUSED')
          assert.equal((await closed(writer)).code, 'MUX_REFUSED')
        })

        it(`from ${method} refuse to be read at the writing end`, async () => {
          const { writer } = await open()
          assert.deepEqual([writer.readable, writer.writable], [false, true])
          assert.throws(() => writer.pipe(new PassThrough()), { code: 'MUX_REFUSED' })
          await assert.rejects(collect(writer), { code: 'MUX_REFUSED' })
        })

        it(`from ${method} carry events and requests both ways`, async () => {
          const { reader, writer } = await open()
          writer.handle('size', () => 42)
          assert.equal(await reader.request('size'), 42)
          reader.send('progress', 0.5)
          assert.equal(await next(writer, 'progress'), 0.5)
        })

        it(`from ${method} stop the writer when the reader leaves its loop`, async () => {
          const { reader, writer } = await open()
          const writing = pipeline(endless(), writer)
          for await (const _chunk of reader) break
          await assert.rejects(writing, { name: 'AbortError' })
        })
      }
    })
  })

  for (const wire of wires) {
    describe(`in a chain on the ${wire} wire`, () => {
      for (const method of ['createStream', 'createWriteStream']) {
        it(`${method} delivers its meta, data and end, and then finishes`, async () => {
          const { a, b } = chain(wire)
          const writing = pipeline(Readable.from(['one ', 'two']), a[method]({ path: '/log' }))
          const far = await next(b, 'connection')
          assert.deepEqual([far.meta, await text(far)], [{ path: '/log' }, 'one two'])
          await writing
          await downTo(0, a, b)
        })
      }

      it('error(e) reaches the reader', async () => {
        const { a, b } = chain(wire)
        a.createWriteStream().error(new TypeError('gone'))
        await assert.rejects(collect(await next(b, 'connection')), new TypeError('gone'))
        await downTo(0, a, b)
      })

      it('a stream that nobody listens for does not stall the rest', async () => {
        const { a, b } = chain(wire)
        const chunks = range(64).map(() => Buffer.alloc(64 * KiB))
        await pipeline(Readable.from(chunks), a.createWriteStream())
        a.substream('after').end('through')
        assert.deepEqual(await collect(b.substream('after')), ['through'])
        await downTo(0, a, b)
      })
    })
  }
})
