import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { createInterface } from 'node:readline'
import { PassThrough, Readable, Transform, Writable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { createGzip } from 'node:zlib'
import { eachWire } from '../support/links.js'
import { chunksOf, closed, outcome, record, settled } from '../support/streams.js'

const UNFIT = { code: 'MUX_UNSUPPORTED_VALUE' }
const WRONG_CHUNKS = [42, true, undefined, { length: 1 }, [1], 1n, new Date(0), new Error('x')]

function sink(taken) {
  return new Writable({
    write(chunk, _encoding, done) {
      taken.push(String(chunk))
      done()
    },
  })
}

/** Each starts reading, and notes in `taken` what gets through. */
const READERS = {
  'a decoder': (stream, taken) => stream.setEncoding('utf8').on('data', (text) => taken.push(text)),
  'a pipe': (stream, taken) => stream.pipe(sink(taken)),
  'a pipeline': (stream, taken) => void pipeline(stream, sink(taken)).catch(() => {}),
  'a listener that writes it on'(stream, taken) {
    const destination = sink(taken)
    stream.on('data', (chunk) => destination.write(chunk))
  },
  'a hash'(stream, taken) {
    const hash = createHash('sha256')
    stream.on('data', (chunk) => hash.update(chunk) && taken.push(chunk))
  },
  "a 'readable' listener"(stream, taken) {
    const hash = createHash('sha256')
    stream.on('readable', () => {
      for (let chunk; (chunk = stream.read()) !== null; taken.push(chunk)) hash.update(chunk)
    })
  },
}

describe('a chunk that its reader cannot take', () => {
  eachWire(({ link }) => {
    async function twins(options) {
      const { a, b } = await link()
      const here = a.substream('s').on('error', () => {})
      const there = b.substream('s', options).on('error', () => {})
      return { a, b, here, there, listenerErrors: record(b, 'listenerError') }
    }

    for (const [reader, read] of Object.entries(READERS)) {
      it(`fails both ends and is not skipped, for ${reader}`, async () => {
        for (const wrong of WRONG_CHUNKS) {
          const { here, there, listenerErrors } = await twins()
          const taken = []
          read(there, taken)
          for (const chunk of ['a', wrong, 'b']) here.write(chunk)
          await Promise.all([here, there].map((end) => assert.rejects(outcome(end), UNFIT)))
          assert.deepEqual(taken, ['a'])
          assert.deepEqual(listenerErrors, [])
        }
      })

      it(`does so too if it was buffered before ${reader} came`, async () => {
        const { a, here, there, listenerErrors } = await twins()
        for (const chunk of ['a', 42, 'b']) here.write(chunk)
        await settled(a)
        const taken = []
        read(there, taken)
        await assert.rejects(outcome(there), UNFIT)
        assert.ok(!taken.includes('b'))
        assert.deepEqual(listenerErrors, [])
      })
    }

    it('rejects a pipeline, and leaves the other substreams alone', async () => {
      const { a, b, here, there } = await twins()
      here.write(42)
      await assert.rejects(pipeline(there, createGzip(), sink([])), UNFIT)
      a.substream('other').end('still here')
      assert.deepEqual(await chunksOf(b.substream('other')), ['still here'])
    })

    it('leaves a piped destination fit for other streams', async () => {
      const { here, there } = await twins()
      const shared = sink([])
      there.pipe(shared, { end: false })
      here.write(42)
      await closed(there)
      assert.ok(shared.writable)
    })

    it('fails when the destination is a substream that takes only bytes', async () => {
      const { b, here, there } = await twins()
      there.pipe(b.substream('bytes', { objectMode: false }))
      here.write(42)
      await assert.rejects(outcome(there), UNFIT)
    })

    it("fails when a 'readable' listener joins it with good chunks that follow", async () => {
      const { here, there } = await twins()
      there.on('readable', () => Buffer.concat([there.read(), there.read(), there.read()]))
      for (const chunk of [Buffer.from('a'), 42, Buffer.from('b')]) here.write(chunk)
      await assert.rejects(outcome(there), UNFIT)
    })

    it('fails when Buffer.concat or Buffer.from trips over its length', async () => {
      const concat = (chunk) => Buffer.concat([chunk])
      const cases = [
        [concat, undefined],
        [concat, { length: -10 }],
        [concat, { length: 'long' }],
        [(chunk) => Buffer.from(chunk), { length: 1e20 }],
      ]
      for (const [use, wrong] of cases) {
        const { here, there, listenerErrors } = await twins()
        there.on('data', use)
        here.write(wrong)
        here.end()
        await assert.rejects(outcome(there), UNFIT)
        assert.deepEqual(listenerErrors, [])
      }
    })

    it("closes a stream that a 'readable' listener took for bytes", async () => {
      const { a, b, here, there } = await twins()
      READERS["a 'readable' listener"](there, [])
      const source = new PassThrough().on('error', () => {})
      here.write(source)
      await assert.rejects(outcome(there), UNFIT)
      await Promise.all([closed(source), a.close(), b.close()])
    })

    it('fails under readline', async () => {
      const { here, there } = await twins()
      const lines = createInterface({ input: there })
      here.write({ constructor: 'which Node trips over' })
      await assert.rejects(once(lines, 'line'), UNFIT)
    })

    it('fails when it is text, and a listener passes it to what takes only bytes', async () => {
      const { here, there } = await twins()
      there.on('data', (chunk) => new TextDecoder().decode(chunk))
      here.write('text')
      await assert.rejects(outcome(there), UNFIT)
    })

    it('fails when the peer has opened it so that it cannot be piped from', async () => {
      const { a, b, listenerErrors } = await twins()
      b.on('connection', (stream) => stream.on('error', () => {}).pipe(sink([])))
      await assert.rejects(chunksOf(a.createReadStream()), { code: 'MUX_REFUSED' })
      assert.deepEqual(listenerErrors, [])
    })

    it('fails when the peer has opened it so that it cannot be piped into', async () => {
      const { a, b, listenerErrors } = await twins()
      const piping = new Promise((resolve) => {
        b.on('connection', (stream) => pipeline(Readable.from(['a']), stream).finally(resolve))
      })
      await assert.rejects(outcome(a.createWriteStream()), { code: 'MUX_REFUSED' })
      await piping
      await settled(a)
      assert.deepEqual(listenerErrors, [])
    })

    it('fails when a piped transform throws at it, and gives that as the cause', async () => {
      const { here, there } = await twins()
      const transform = (chunk, _encoding, done) => done(null, JSON.parse(chunk))
      there.pipe(new Transform({ objectMode: true, transform })).resume()
      here.write('{')
      await closed(there)
      assert.ok(there.errored.cause instanceof SyntaxError)
    })

    it('fails when it is what a schema has made', async () => {
      const data = { '~standard': { version: 1, validate: (text) => ({ value: Number(text) }) } }
      const { here, there } = await twins({ validate: { data } })
      there.setEncoding('utf8').resume()
      here.write('1')
      await assert.rejects(outcome(there), UNFIT)
    })

    it('has the streams in it closed', async () => {
      const { here, there } = await twins()
      const inside = new Readable({ read() {} })
      there.pipe(new PassThrough())
      here.write({ inside })
      await closed(inside)
    })

    it("is not what a listener's own mistake is taken for", async () => {
      const { here, there, listenerErrors } = await twins()
      there.on('data', (chunk) => chunk.no.such)
      here.end(42)
      await outcome(there)
      assert.equal(listenerErrors.length, 1)
    })

    it('is not text that was buffered before a decoder came', async () => {
      const { a, here, there } = await twins()
      here.write('one')
      here.write(Buffer.from('two'))
      await settled(a)
      const reading = chunksOf(there.setEncoding('utf8'))
      here.end('three')
      assert.equal((await reading).join(''), 'onetwothree')
    })
  })
})
