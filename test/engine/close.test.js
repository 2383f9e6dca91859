import assert from 'node:assert/strict'
import { once } from 'node:events'
import { Duplex, Readable } from 'node:stream'
import { mock } from 'node:test'
import muxdemux, { connect } from 'submux'
import { eachWire } from '../support/links.js'
import { chunksOf, closed, outcome, settled, textOf, turns } from '../support/streams.js'

const CLOSED = { code: 'MUX_CLOSED' }

describe('close()', () => {
  eachWire(({ link }) => {
    it('is not held by a channel that was never sent', async () => {
      const { a } = await link()
      const channel = a.channel().on('error', () => {})
      await a.close()
      await assert.rejects(outcome(channel), CLOSED)
    })

    it('is not held by a substream that nobody here asked for', async () => {
      const { a, b } = await link()
      const here = a.substream('unwanted').on('error', () => {})
      await settled(a)
      await b.close()
      await assert.rejects(outcome(here), { ...CLOSED, message: /nobody asked/ })
    })

    it('is not held by a stream inside one that has ended', async () => {
      const { a, b } = await link()
      const file = new Readable({ read() {} })
      a.substream('unwanted').end({ file })
      await settled(a)
      await Promise.all([b.close(), closed(file)])
    })

    it('is not held by an ended substream that nobody at the peer asked for', async () => {
      const { a, b } = await link()
      const file = new Readable({ read() {} })
      const here = a.substream('unwanted').on('error', () => {})
      here.write('hello')
      here.end({ file })
      // Nor by one that has crossed it.
      b.substream('unwanted too').on('error', () => {})
      await Promise.all([a.close(), closed(file)])
      assert.equal(here.errored.code, 'MUX_CLOSED', 'it does not pass for an empty reply')
      assert.equal((await chunksOf(b.substream('unwanted')))[0], 'hello')
    })

    it('is not held by a stream inside a failed one that nobody at the peer asked for', async () => {
      const { a } = await link()
      const [here, file] = [a.substream('unwanted'), new Readable({ read() {} })]
      here.write({ file })
      here.error(new Error('enough'))
      await Promise.all([a.close(), closed(file)])
    })

    for (const closer of ['a', 'b']) {
      it(`at ${closer} leaves whoever asks later a stream that is whole, or that fails`, async () => {
        const muxes = await link()
        const [cut, inner] = [new Readable({ read() {} }), new Readable({ read() {} })]
        const files = { whole: Readable.from(['all']), nested: Readable.from([inner]), cut }
        const here = muxes.a.substream('late').on('error', () => {})
        here.end(files)
        await settled(muxes.a)
        await Promise.all([muxes[closer].close(), closed(cut), closed(inner)])
        const [arrived] = await once(muxes.b.substream('late'), 'data')
        const failure = once(arrived.cut, 'error')
        const [whole, [twin]] = await Promise.all([arrived.whole, arrived.nested].map(chunksOf))
        assert.deepEqual(whole, ['all'])
        assert.equal((await failure)[0].code, 'MUX_CLOSED')
        await assert.rejects(outcome(twin), CLOSED)
      })
    }

    it('leaves both alone while an open substream may still lead to them', async () => {
      const { a, b } = await link()
      const channel = b.channel()
      const [here, there] = [a.substream('open'), b.substream('open')]
      const late = a.substream('late')
      late.write('early')
      await settled(a)
      const closing = b.close()
      await settled(a)
      there.send('channel', channel.end('sent'))
      const [twin] = await once(here, 'channel')
      const reading = [twin, b.substream('late')].map(chunksOf)
      late.end()
      here.end()
      assert.deepEqual(await Promise.all(reading), [['sent'], ['early']])
      await closing
    })

    it('destroys the mux once its timeout has passed', async () => {
      const { a, b } = await link()
      const [here] = [a, b].map((mux) => mux.substream('open').on('error', () => {}))
      await new Promise((resolve) => void a.close({ timeout: 10 }, resolve))
      assert.equal(a.errored.code, 'MUX_TIMEOUT')
      await assert.rejects(outcome(here), { code: 'MUX_UNEXPECTED_ERROR', cause: a.errored })
    })

    it('leaves no timer and no error when it is done in time', async () => {
      const { a } = await link()
      await a.close({ timeout: 60_000 })
      assert.equal(a.errored, null)
    })

    it('waits for ever with a timeout of 0, and refuses a bad one', async () => {
      const { a, b } = await link()
      const [here] = [a, b].map((mux) => mux.substream('open'))
      for (const timeout of [-1, NaN]) assert.throws(() => a.close({ timeout }), RangeError)
      const closing = a.close({ timeout: 0 })
      await new Promise((resolve) => setTimeout(resolve, 10))
      await Promise.all([outcome(here.end()), closing])
      assert.equal(a.errored, null)
    })
  })

  it('times out on a transport that takes nothing', async () => {
    const transport = new Duplex({ read() {}, write() {} })
    const mux = connect(transport)
    void mux.ping().catch(() => {})
    await mux.close({ timeout: 10 })
    assert.ok(transport.destroyed)
  })

  it('keeps the transport while the peer still talks, and for 30 seconds more', async () => {
    const transport = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() })
    mock.timers.enable({ apis: ['setTimeout'] })
    try {
      await connect(transport).close()
      for (let talks = 0; talks < 3; talks++) {
        await turns()
        mock.timers.tick(29_000)
        transport.push('a receipt')
      }
      await turns()
      assert.ok(!transport.destroyed)
      mock.timers.tick(31_000)
      assert.ok(transport.destroyed)
    } finally {
      mock.timers.reset()
    }
  })

  it('keeps it for longer after a large write, which a slow link may still be carrying', async () => {
    const transport = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() })
    mock.timers.enable({ apis: ['setTimeout'] })
    try {
      const mux = connect(transport)
      mux.substream('s').on('error', Boolean).write(Buffer.alloc(40_000))
      await closed(mux.end())
      mock.timers.tick(34_000)
      assert.ok(!transport.destroyed)
      mock.timers.tick(2000)
      assert.ok(transport.destroyed)
    } finally {
      mock.timers.reset()
    }
  })

  it('at the end of a chain is not held by a substream that nobody asked for', async () => {
    const [head, tail] = [muxdemux(), muxdemux()]
    head.pipe(tail)
    head.substream('unwanted').write('x')
    await turns()
    await tail.close()
  })

  it('in the middle of a chain goes on passing such a substream on', async () => {
    const [head, middle, tail] = [muxdemux(), muxdemux(), muxdemux()]
    head.pipe(middle).pipe(tail)
    const reading = textOf(tail.substream('s'))
    head.substream('s').write('one')
    await turns()
    const closing = middle.close()
    await turns()
    head.substream('s').end('two')
    assert.equal(await reading, 'onetwo')
    await closing
  })
})
