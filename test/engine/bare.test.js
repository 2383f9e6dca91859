import assert from 'node:assert/strict'
import fc from 'fast-check'
import { MuxError, muxdemux } from 'submux'
import { systemClock } from '../../dist/platform/system-clock.js'
import { bareMux, connectionPair, duplexMux } from '../support/bare.js'
import { FakeClock } from '../support/fake-clock.js'
import { emptied } from '../support/leaks.js'
import { bytesOf, chunksOf, FINISH, KiB, MiB, offer, outcome } from '../support/streams.js'
import { pattern, range, record, take, turns } from '../support/streams.js'

const next = async (stream, event) => (await take(stream, event, 1))[0]

/** Gives the enclosing `describe` a `link(options?, peerOptions?)`, which makes two muxes. */
function useLinks(near, far) {
  const muxes = []
  afterEach(() => muxes.splice(0).forEach((mux) => mux.destroy()))
  return (options, peerOptions = options) => {
    const [a, b] = connectionPair()
    muxes.push(near(a, options), far(b, peerOptions))
    return muxes.slice(-2)
  }
}

// Two Duplexes pass the same tests, which shows that the tests ask for what a Substream does.
for (const [title, near, far] of [
  ['a bare mux with a bare peer', bareMux, bareMux],
  ['a bare mux with a peer from connect', bareMux, duplexMux],
  ['a mux from connect with a bare peer', duplexMux, bareMux],
  ['a mux from connect with another, for comparison', duplexMux, duplexMux],
]) {
  describe(title, () => {
    const link = useLinks(near, far)
    function twins(options, muxOptions) {
      const muxes = link(muxOptions)
      return [...muxes.map((mux) => mux.substream('s', options)), muxes]
    }

    it('carries data and events in order, ends both halves, and forgets the stream', async () => {
      const [a, b, muxes] = twins()
      const heard = record(b, 'data')
      b.onAny((...event) => heard.push(event))
      a.write({ n: 1 })
      a.send('say', 'two', 2n)
      a.write(Buffer.from('three'))
      a.write(Uint8Array.of(4))
      await Promise.all([outcome(a.end()), outcome(b)])
      assert.deepEqual(heard, [
        { n: 1 },
        ['say', 'two', 2n],
        Buffer.from('three'),
        Uint8Array.of(4),
      ])
      await emptied(...muxes)
    })

    it('calls a listener with the stream as this, and a once listener once', async () => {
      const [a, b] = twins()
      const calls = []
      b.once('say', function (n) {
        calls.push([this === b, n])
      })
      a.send('say', 1)
      a.send('say', 2)
      await take(b, 'say', 2)
      assert.deepEqual(calls, [[true, 1]])
    })

    it('reports what a listener throws, and goes on', async () => {
      const errors = []
      const [a, b] = twins({}, { onListenerError: (error) => errors.push(error.message) })
      b.on('data', (chunk) => assert.fail(chunk)).on('say', async (text) => assert.fail(text))
      a.write('one')
      a.send('say', 'two')
      await outcome(a.end())
      assert.deepEqual(errors, ['one', 'two'])
    })

    it('answers, rejects and times out requests', async () => {
      const [a, b, muxes] = twins()
      b.handle('add', ([x, y]) => x + y)
      b.handle('fail', () => Promise.reject(new RangeError('no')))
      b.handle('hang', () => new Promise(() => {}))
      assert.equal(await a.request('add', [1, 2]), 3)
      await assert.rejects(a.request('fail'), RangeError)
      await assert.rejects(a.request('hang', 0, { timeout: 5 }), { code: 'MUX_TIMEOUT' })
      a.destroy()
      await emptied(...muxes)
    })

    it('gives only bytes to a reader in byte mode', async () => {
      const [a, b] = link()
      const [writer, reader] = [a.substream('s'), b.substream('s', { objectMode: false })]
      for (const chunk of ['é', '', Uint8Array.of(1)]) writer.write(chunk)
      assert.deepEqual(await take(reader, 'data', 2), [Buffer.from('é'), Buffer.of(1)])
      writer.write({ n: 1 })
      await assert.rejects(outcome(reader), { code: 'MUX_UNSUPPORTED_VALUE' })
    })

    it('throws for a chunk that its mode does not take, until it is configured', async () => {
      const [a, b] = twins({ objectMode: false })
      assert.throws(() => a.write({ n: 1 }), TypeError)
      for (const stream of [a, b]) stream.configure({ objectMode: true })
      assert.throws(() => a.write(null), TypeError)
      a.write({ n: 2 })
      assert.deepEqual(await next(b, 'data'), { n: 2 })
    })

    it('lets a writer use its buffer again once it need not wait', async () => {
      const [a, b] = twins({ objectMode: false })
      const bytes = bytesOf(b)
      for (const buffer of [Buffer.alloc(10, 1), Buffer.alloc(3 * MiB, 1)]) {
        if (!a.write(buffer)) await next(a, 'drain')
        buffer.fill(2)
      }
      a.end()
      assert.ok((await bytes).equals(Buffer.alloc(3 * MiB + 10, 1)))
    })

    it('stops a writer while its reader is paused, and drains when that resumes', async () => {
      const [a, b, muxes] = twins({ objectMode: false }, { window: 64 * KiB })
      const bytes = bytesOf(b.pause())
      const progress = offer(a, 251, () => pattern(251 * 64))
      await turns(20)
      assert.ok(progress.written < 50, `${progress.written} chunks were taken`)
      b.resume()
      assert.ok((await bytes).equals(pattern(251 * 251 * 64)))
      await emptied(...muxes)
    })

    it('holds events and the end while it is paused', async () => {
      const [a, b] = twins()
      const heard = record(b.pause(), 'say')
      a.send('say', 1)
      a.end()
      await turns()
      assert.deepEqual([heard, b.readableEnded], [[], false])
      await outcome(b.resume())
      assert.deepEqual(heard, [1])
    })

    it('lets events pass data that nobody reads, and keeps the data for later', async () => {
      const [a, b] = twins()
      a.write('early')
      a.send('say')
      a.end()
      await next(b, 'say')
      assert.deepEqual(await chunksOf(b), ['early'])
    })

    it('goes on writing after the end of a half-open peer', async () => {
      const [a, b, muxes] = twins({ allowHalfOpen: true })
      a.end()
      await next(b, 'end')
      await turns()
      b.write('late')
      b.end()
      assert.deepEqual(await chunksOf(a), ['late'])
      await Promise.all([outcome(a), outcome(b), emptied(...muxes)])
    })

    it('carries a channel in a message, and closes one that nobody hears', async () => {
      const [a, b, muxes] = twins()
      const [wanted, unwanted] = [muxes[0].channel(), muxes[0].channel()]
      wanted.write('hello')
      a.send('take', { stream: wanted.end() })
      a.send('unheard', unwanted)
      assert.deepEqual(await chunksOf((await next(b, 'take')).stream), ['hello'])
      await assert.rejects(outcome(unwanted), { code: 'MUX_CLOSED' })
      a.end()
      await emptied(...muxes)
    })

    it("relays another mux's stream, with its requests and a half-open end", async () => {
      const [origin, middle, first] = twins({ allowHalfOpen: true })
      const [a, b, second] = twins()
      a.send('take', middle)
      const end = await next(b, 'take')
      end.handle('double', (n) => 2 * n)
      assert.equal(await origin.request('double', 2), 4)
      offer(origin, 64, () => pattern(251 * 256))
      assert.ok((await bytesOf(end)).equals(pattern(251 * 256 * 64)))
      end.write('thanks')
      end.end()
      assert.deepEqual(await chunksOf(origin), ['thanks'])
      a.end()
      await emptied(...first, ...second)
    })

    it('fails the peer behind what was written, and warns if nobody listens', async () => {
      const warnings = []
      const [a, b, muxes] = twins({}, { onWarning: (error) => warnings.push(error.message) })
      const chunks = record(b, 'data')
      a.write('first')
      await outcome(a.error(new RangeError('bad')))
      await assert.rejects(outcome(b), RangeError)
      assert.deepEqual([chunks, warnings, b.readableEnded], [['first'], ['bad'], false])
      await emptied(...muxes)
    })

    it('lets an echo read up to the failure of its peer', async () => {
      const [a, b] = twins()
      const chunks = record(b.pause(), 'data')
      b.on('data', (chunk) => b.write(chunk) || b.pause()).on('drain', () => b.resume())
      for (const n of range(3)) a.write(n)
      a.error(new RangeError('bad'))
      await turns()
      await assert.rejects(outcome(b.resume()), RangeError)
      assert.deepEqual(chunks, range(3))
    })

    it('fails both ends for a chunk that cannot cross', async () => {
      const [a, b] = twins({}, { maxMessageSize: KiB })
      assert.equal(a.write('x'.repeat(2 * KiB)), false)
      for (const stream of [a, b]) await assert.rejects(outcome(stream), { code: 'MUX_LIMIT' })
    })

    it('fails for a write after its end', async () => {
      const [a] = twins({ allowHalfOpen: true })
      assert.equal(a.end().write('late'), false)
      await assert.rejects(outcome(a))
    })

    it('is destroyed by its signal', async () => {
      const controller = new AbortController()
      const [a] = twins({ signal: controller.signal })
      controller.abort(new RangeError('enough'))
      await assert.rejects(outcome(a), RangeError)
    })

    it('closes once its open streams have finished, and opens no more', async () => {
      const [a, b, muxes] = twins()
      void muxes[0].close()
      await assert.rejects(outcome(muxes[0].substream('late')), { code: 'MUX_CLOSED' })
      offer(a, 32, () => pattern(64 * KiB))
      assert.equal((await bytesOf(b)).length, 2 * MiB)
      await Promise.all([outcome(a), outcome(b)])
      for (const mux of muxes) assert.equal(await mux.outcome, undefined)
      await emptied(...muxes)
    })

    it('fails streams and requests when the connection is cut, with no end', async () => {
      const [a, b, muxes] = twins()
      b.handle('hang', () => new Promise(() => {}))
      const answer = a.request('hang')
      await turns()
      muxes[0].connection.close('cut')
      await assert.rejects(answer, FINISH)
      for (const stream of [a, b]) await assert.rejects(outcome(stream), FINISH)
      assert.deepEqual([a.readableEnded, b.readableEnded], [false, false])
      await emptied(...muxes)
    })

    it("fails with the connection's error", async () => {
      const [a, , [mux]] = twins()
      const cause = new Error('reset')
      mux.connection.close('failed', cause)
      await assert.rejects(outcome(a), { code: 'MUX_UNEXPECTED_ERROR', cause })
      assert.equal(await mux.outcome, cause)
    })

    describe('when the connection is cut behind the end of unread data', () => {
      async function cutAfter(act = () => {}) {
        const [a, b, [mux]] = twins()
        b.write('whole')
        b.pause().end()
        act(a)
        await turns(10)
        mux.connection.close('cut')
        await turns()
        return a
      }

      it('still gives the data and the end', async () => {
        const stream = await cutAfter()
        assert.deepEqual(await chunksOf(stream), ['whole'])
        await outcome(stream)
      })

      it('fails a later write', async () => {
        const stream = await cutAfter()
        stream.write('lost')
        await assert.rejects(outcome(stream), FINISH)
      })

      it('fails a writer that waits, or has ended, although it does not read', async () => {
        const fill = (stream) => range(40).map(() => stream.write(pattern(64 * KiB)))
        for (const act of [fill, (stream) => fill(stream) && stream.end()]) {
          await assert.rejects(outcome(await cutAfter(act)), FINISH)
        }
      })
    })

    it('times out on a silent peer, but not on an idle one', async () => {
      const [mux, peer] = link({ timeout: 200 }, {})
      const stream = mux.substream('s')
      peer.substream('s').handle('wait', () => new Promise((done) => setTimeout(done, 300)))
      await stream.request('wait')
      peer.connection.pause()
      assert.equal((await mux.outcome).code, 'MUX_TIMEOUT')
      await assert.rejects(outcome(stream), { code: 'MUX_UNEXPECTED_ERROR' })
    })
  })
}

describe('a bare mux', () => {
  const link = useLinks(bareMux, bareMux)

  /** A connection that only records what is done with it. */
  function stub(onListen = () => {}) {
    const connection = {
      hasRoom: true,
      listen: (listener) => onListen((connection.listener = listener)),
      write: (chunks) => (connection.written = chunks),
      end: (onSent) => (connection.onSent = onSent ?? (() => {})),
      destroy: () => (connection.destroyed = true),
    }
    return connection
  }

  it('keeps its defaults for options that are undefined, and checks its timeout', async () => {
    const [a, b] = link({ objectMode: undefined, keepOpen: undefined })
    a.substream('s').write({ n: 1 })
    assert.deepEqual(await next(b.substream('s'), 'data'), { n: 1 })
    assert.throws(() => bareMux(stub(), { timeout: -1 }), RangeError)
  })

  it('gives onStream what the peer opens, but for what is intercepted', async () => {
    const names = []
    const [a, b] = link({}, { onStream: ({ name }) => names.push(name) })
    const intercepted = new Promise((resolve) => b.intercept('two', resolve))
    for (const name of ['one', 'two']) a.substream(name)
    assert.deepEqual([(await intercepted).name, names], ['two', ['one']])
  })

  it('refuses a write to a stream that may only be read', async () => {
    const [a, b] = connectionPair()
    const stream = await new Promise((onStream) => {
      bareMux(a, { onStream })
      duplexMux(b).createWriteStream()
    })
    stream.write('back')
    await assert.rejects(outcome(stream), { code: 'MUX_REFUSED' })
    a.close('cut')
  })

  it('calls nothing before its constructor has returned', async () => {
    const sender = stub()
    bareMux(sender).substream('s')
    await turns()
    const names = []
    const eager = stub((listener) => {
      for (const chunk of sender.written) listener.data(chunk)
      listener.close('cut', new Error('reset'))
    })
    const mux = bareMux(eager, { onStream: ({ name }) => names.push(name) })
    assert.deepEqual(names, [])
    assert.deepEqual([(await mux.outcome).message, names], ['reset', ['s']])
  })

  it('fails if the session is lost before its last bytes have left', async () => {
    const mux = bareMux(stub())
    mux.close()
    await turns()
    mux.connection.listener.close('failed', new MuxError('MUX_RESUME_FAILED', 'too late'))
    assert.equal((await mux.outcome).code, 'MUX_RESUME_FAILED')
  })

  it('waits for a peer that still talks to close its side, but not for a silent one', async () => {
    const time = new FakeClock()
    const clock = { ...systemClock, now: () => time.now(), after: time.after.bind(time) }
    const connection = stub()
    const mux = bareMux(connection, { clock })
    mux.close()
    await turns()
    connection.onSent()
    await mux.outcome
    mux.destroy()
    time.advance(20_000)
    connection.listener.data(Uint8Array.of(0))
    time.advance(20_000)
    assert.ok(!connection.destroyed)
    time.advance(20_000)
    assert.ok(connection.destroyed)
  })

  it('lets a peer on another wire know', async () => {
    const [a, b] = connectionPair()
    const muxes = [bareMux(a), duplexMux(b, { wire: 'json' })]
    muxes[1].substream('s')
    for (const mux of muxes) assert.equal((await mux.outcome)?.code, 'MUX_PROTOCOL')
  })

  it('pauses the connection for a sender that knows no credit', async () => {
    const [a, b] = connectionPair()
    const reader = bareMux(a, { window: 64 * KiB }).substream('s')
    const bytes = bytesOf(reader.pause())
    const chain = muxdemux().on('data', (chunk) => b.write([chunk]))
    b.listen({ data() {}, drain() {}, end() {}, close() {} })
    offer(chain.substream('s'), 16, () => pattern(64 * KiB))
    await turns(20)
    assert.ok(a.paused)
    reader.resume()
    assert.equal((await bytes).length, MiB)
    a.close('cut')
  })
})

describe('a bare stream', () => {
  const STEPS = {
    write: (stream) => stream.write('chunk'),
    fill: (stream) => range(4).map(() => stream.write(pattern(100 * KiB))),
    send: (stream) => stream.send('say'),
    ask: (stream, log) => stream.request('ask').then(log, () => log('rejected')),
    read: (stream, log) => stream.on('data', (chunk) => log(chunk.length)),
    pause: (stream) => stream.pause(),
    resume: (stream) => stream.resume(),
    end: (stream) => stream.end(),
    error: (stream) => stream.error(new Error('bad')),
    destroy: (stream) => stream.destroy(),
    cut: (_stream, _log, mux) => mux.connection.close('cut'),
    close: (_stream, _log, mux) => mux.close(),
  }

  /** What each end hears, when each step is given time to take effect. */
  async function play(makeMux, halfOpen, steps) {
    const ends = connectionPair().map((connection, side) => {
      const mux = makeMux(connection, { window: 64 * KiB })
      const stream = mux.substream('s', { allowHalfOpen: halfOpen[side] })
      const heard = []
      const log = (entry) => heard.push(entry)
      for (const event of ['say', 'end', 'error', 'close']) stream.on(event, () => log(event))
      stream.handle('ask', () => 'answer')
      return { mux, stream, heard, log }
    })
    for (const [side, step] of steps) {
      const { mux, stream, log } = ends[side]
      await turns(40)
      void STEPS[step](stream, log, mux)
    }
    await turns(40)
    const heard = ends.map((end) => [...end.heard])
    for (const { mux } of ends) mux.destroy()
    return heard
  }

  it('hears what a Substream would, whatever both ends do', async () => {
    const step = fc.tuple(fc.nat(1), fc.constantFrom(...Object.keys(STEPS)))
    const scripts = [
      fc.tuple(fc.boolean(), fc.boolean()),
      fc.array(step, { maxLength: 10, size: 'max' }),
    ]
    const alike = async (...script) =>
      assert.deepEqual(await play(bareMux, ...script), await play(duplexMux, ...script))
    await fc.assert(fc.asyncProperty(...scripts, alike), {
      numRuns: 300,
      seed: 1,
      includeErrorInReport: true,
    })
  })
})
