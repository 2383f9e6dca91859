import assert from 'node:assert/strict'
import { once } from 'node:events'
import { Duplex, PassThrough } from 'node:stream'
import createMux, { connect, muxdemux, pair } from 'submux'
import { tcp } from '../support/connections.js'
import { wires } from '../support/links.js'
import { bytesOf, chunksOf, closed, outcome, record, settled } from '../support/streams.js'
import { FINISH, MiB, pattern } from '../support/streams.js'

describe('muxdemux', () => {
  it('makes a Duplex of bytes with byte substreams, with or without new', () => {
    assert.equal(createMux, muxdemux)
    for (const mux of [muxdemux(), new muxdemux()]) {
      assert.ok(mux instanceof Duplex && mux instanceof muxdemux)
      assert.equal(mux.readableObjectMode, false)
      assert.equal(mux.substream('s').readableObjectMode, false)
    }
  })

  it('makes one of objects with object substreams, as obj', () => {
    const mux = muxdemux.obj()
    assert.deepEqual([mux.readableObjectMode, mux.substream('s').readableObjectMode], [true, true])
  })

  it('makes a factory with defaults that each call may override, as ctor', () => {
    const create = muxdemux.ctor({ highWaterMark: 7, objectMode: true, id: 'default' })
    const mux = create({ id: undefined })
    assert.deepEqual([mux.id, new create({ id: 'own' }).id], ['default', 'own'])
    assert.equal(mux.readableHighWaterMark, 7)
    assert.equal(mux.substream('s').readableHighWaterMark, 7)
    assert.equal(mux.substream('t', { highWaterMark: 3 }).writableHighWaterMark, 3)
  })

  it('gives each mux a uuid of its own, and leaves the options untouched', () => {
    const options = Object.freeze({ keepOpen: true })
    const ids = [muxdemux(options).id, muxdemux(options).id]
    for (const id of ids) assert.match(id, /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/)
    assert.notEqual(ids[0], ids[1])
  })

  it('runs onSubstream once per named substream, whichever side opened it', async () => {
    const calls = []
    const demux = muxdemux((stream, name) => calls.push([name, stream === demux.substream(name)]))
    const mux = muxdemux()
    demux.substream('local')
    mux.pipe(demux)
    for (const name of ['local', 'remote']) mux.substream(name).end()
    await closed(demux)
    assert.deepEqual(calls, [
      ['local', true],
      ['remote', true],
    ])
  })

  it('stays open while it has never had a substream, and ends on close()', async () => {
    const mux = muxdemux()
    const output = bytesOf(mux)
    await new Promise(setImmediate)
    assert.equal(mux.writableEnded, false)
    await mux.close()
    assert.equal((await output).length, 0)
  })

  it('throws on an option that makes no sense, and names it', () => {
    const bad = { wire: 'xml', id: '', window: 0, maxDepth: 1.5, maxBuffered: '1', timeout: -1 }
    for (const [name, value] of Object.entries(bad)) {
      assert.throws(() => muxdemux({ [name]: value }), { message: new RegExp(`^${name} must`) })
    }
  })
})

describe('pair', () => {
  for (const wire of wires) {
    it(`links two muxes on the ${wire} wire, even when given one id`, async () => {
      const [a, b] = pair({ wire, id: 'same' })
      a.substream('s').end({ n: 1 })
      assert.deepEqual(await chunksOf(b.substream('s')), [{ n: 1 }])
      await Promise.all([a.close(), outcome(b)])
    })
  }
})

describe('connect', () => {
  it('throws on what is no transport', () => {
    for (const bad of [undefined, {}, 'socket']) assert.throws(() => connect(bad), TypeError)
  })

  it('takes the two sides as Web streams', async () => {
    const [forth, back] = [new TransformStream(), new TransformStream()]
    const a = connect({ readable: back.readable, writable: forth.writable })
    const b = connect({ readable: forth.readable, writable: back.writable })
    a.substream('s').end(pattern(2 * MiB))
    assert.deepEqual(await chunksOf(b.substream('s')), [pattern(2 * MiB)])
    await Promise.all([a.close(), outcome(b)])
  })

  it('sends at once, with no handshake, and what one tick sent in one write', async () => {
    const writable = new PassThrough()
    const writes = record(writable, 'data')
    const mux = connect({ readable: new PassThrough(), writable })
    for (let n = 0; n < 100; n++) mux.substream(`s${n % 4}`).send('e', n)
    await once(writable, 'data')
    const demux = muxdemux({ circular: true })
    demux.write(writes[0])
    const heard = record(demux.substream('s3'), 'e')
    await new Promise(setImmediate)
    assert.deepEqual([writes.length, heard.length, heard.at(-1)], [1, 25, 99])
  })

  describe('over a socket', () => {
    let ends

    beforeEach(async () => {
      ends = await tcp.open()
    })

    afterEach(() => ends.close())

    it('turns off Nagle', () => {
      const calls = []
      ends.a.setNoDelay = (value) => calls.push(value)
      connect(ends.a)
      assert.deepEqual(calls, [true])
    })

    it('takes onSubstream with or without options', async () => {
      const names = []
      const a = connect(ends.a, {}, (_stream, name) => names.push(`a:${name}`))
      connect(ends.b, (_stream, name) => names.push(`b:${name}`))
      a.substream('s')
      await settled(a)
      assert.deepEqual(names, ['a:s', 'b:s'])
    })

    for (const how of ['close', 'destroy']) {
      it(`closes both sockets on mux.${how}()`, async () => {
        connect(ends.b)
        void connect(ends.a)[how]()
        await Promise.all([closed(ends.a), closed(ends.b)])
        assert.deepEqual([ends.a.errored, ends.b.errored], [null, null])
      })
    }

    it("fails with the socket's error, which its substreams get as cause", async () => {
      const mux = connect(ends.a)
      const stream = mux.substream('s')
      const original = new Error('reset')
      ends.a.destroy(original)
      await assert.rejects(outcome(stream), { code: 'MUX_UNEXPECTED_ERROR', cause: original })
      await assert.rejects(outcome(mux), original)
    })

    it('fails its substreams if the socket had closed already', async () => {
      await closed(ends.a.destroy())
      await assert.rejects(outcome(connect(ends.a).substream('s')), FINISH)
    })

    it('reads a socket that was paused', async () => {
      connect(ends.b.pause())
      assert.ok((await connect(ends.a).ping()) > 0)
    })

    it('says so, rather than stay silent, if the socket decodes its bytes to text', async () => {
      const b = connect(ends.b.setEncoding('utf8'))
      connect(ends.a).substream('s').send('e')
      await assert.rejects(outcome(b), { code: 'MUX_PROTOCOL', message: /encoding/i })
    })

    it('times out on a peer that never speaks, and closes the socket', async () => {
      const mux = connect(ends.a, { timeout: 20 })
      await assert.rejects(outcome(mux), { code: 'MUX_TIMEOUT' })
      await closed(ends.a)
    })
  })
})
