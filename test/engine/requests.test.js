import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { getEventListeners } from 'node:events'
import { PassThrough } from 'node:stream'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { connect, MuxError } from 'submux'
import { aborted, busOn, chain, closed, collect, deferred } from '../fixtures/bus/tools.js'
import { downTo, KiB, MiB, next, range, standstill } from '../fixtures/bus/tools.js'
import { tcp } from '../support/connections.js'
import { eachLink, eachWire, wires } from '../support/links.js'

const never = () => new Promise(() => {})

/** Handles `name` without ever answering. Resolves with the first call's signal. */
function hang(stream, name = 'hang') {
  return new Promise((resolve) => {
    stream.handle(name, (_payload, { signal }) => {
      resolve(signal)
      return never()
    })
  })
}

describe('requests', () => {
  eachWire(({ link }) => {
    const open = async (...options) => busOn(await link(...options))

    describe('answers', () => {
      it('go both ways at once, each to its own caller', async () => {
        const { a, b, left, right } = await open()
        left.handle('times', async (n) => (n % 2 ? nextTurn(n * 2) : n * 2))
        right.handle('times', (n) => n * 3)
        const ask = (stream) => Promise.all(range(500).map((n) => stream.request('times', n)))
        const times = (factor) => range(500).map((n) => n * factor)
        assert.deepEqual(await Promise.all([ask(right), ask(left)]), [times(2), times(3)])
        await downTo(1, a, b)
      })

      it('hold any value, a returned Error among them', async () => {
        const { left, right } = await open()
        right.handle('echo', (value) => value)
        const values = [undefined, null, 0, 1n, new Set([NaN]), new Error('a value')]
        for (const value of values) assert.deepEqual(await left.request('echo', value), value)
        const large = randomBytes(3 * MiB)
        assert.ok(large.equals(await left.request('echo', large)))
      })

      it('use the payload as it was at the call', async () => {
        const { left, right } = await open()
        right.handle('echo', (value) => value)
        const payload = { list: [1], bytes: Buffer.alloc(100 * KiB, 1) }
        const asking = left.request('echo', payload)
        payload.list.push(2)
        payload.bytes.fill(2)
        assert.deepEqual(await asking, { list: [1], bytes: Buffer.alloc(100 * KiB, 1) })
      })

      it('come from a handler of any name, and never from Object.prototype', async () => {
        const { left, right } = await open()
        for (const name of ['__proto__', 'constructor', '', '🙂', 'error', 'data']) {
          await assert.rejects(left.request(name), { code: 'MUX_REFUSED' })
          right.handle(name, () => name)
          assert.equal(await left.request(name), name)
        }
      })

      it('come from the newest handler, until it is removed', async () => {
        const { left, right } = await open()
        const removeOld = right.handle('who', () => 'old')
        const removeNew = right.handle('who', () => 'new')
        removeOld()
        assert.equal(await left.request('who'), 'new')
        removeNew()
        await assert.rejects(left.request('who'), { code: 'MUX_REFUSED', message: /"bus".*"who"/ })
      })

      it('keep their order with data and events, both ways', async () => {
        const { left, right } = await open()
        const seen = []
        const note = (n) => seen.push(n)
        right.on('data', note).on('note', note)
        right.handle('ask', (n) => right.send('progress', note(n) && 'progress') && 'answer')
        left.on('progress', note).write(1)
        left.send('note', 2)
        const asking = left.request('ask', 3)
        left.write(4)
        note(await asking)
        assert.deepEqual(seen, [1, 2, 3, 4, 'progress', 'answer'])
      })

      it('wait for the peer to ask for the substream', async () => {
        const { a, b } = await link()
        const asking = a.substream('late').request('hello')
        await a.ping()
        b.substream('late').handle('hello', () => 'at last')
        assert.equal(await asking, 'at last')
      })

      it('still arrive after either side has called end()', async () => {
        const { a, b, left, right } = await open()
        right.handle('slow', () => next(right.end(), 'end').then(() => 'done'))
        const asking = left.request('slow')
        left.end()
        assert.equal(await asking, 'done')
        await downTo(0, a, b)
      })

      it('reach a requester that has paused', async () => {
        const { left, right } = await open()
        right.handle('ping', () => 'pong')
        assert.equal(await left.pause().request('ping'), 'pong')
      })
    })

    describe('failures', () => {
      it("bring a handler's Error whole, and spare the substream", async () => {
        const { left, right } = await open()
        const cause = new AggregateError([new SyntaxError('inner')], 'several')
        const error = Object.assign(new RangeError('no', { cause }), { raw: Buffer.from('x') })
        right.handle('throw', () => assert.fail(error))
        right.handle('reject', () => Promise.reject(error))
        for (const name of ['throw', 'reject']) {
          const arrived = await left.request(name).catch((reason) => reason)
          assert.deepEqual(arrived, error)
          assert.equal(arrived.stack, error.stack)
          assert.deepEqual(arrived.cause.errors, cause.errors)
        }
      })

      it('bring a reason that is no Error as it is', async () => {
        const { left, right } = await open()
        right.handle('reject', (reason) => Promise.reject(reason))
        for (const reason of [undefined, 'text', { status: 404 }]) {
          const outcomes = await Promise.allSettled([left.request('reject', reason)])
          assert.deepEqual(outcomes, [{ status: 'rejected', reason }])
        }
      })

      it('reject a payload or a result that cannot cross, and carry on', async () => {
        const { a, b, left, right } = await open({}, { maxMessageSize: 4 * KiB })
        right.handle('function', () => ({ run() {} }))
        right.handle('fill', (size) => Buffer.alloc(size))
        const unsupported = { code: 'MUX_UNSUPPORTED_VALUE', message: /\.run/ }
        await assert.rejects(left.request('fill', { run() {} }), unsupported)
        await assert.rejects(left.request('function'), unsupported)
        await assert.rejects(left.request('fill', 8 * KiB), { code: 'MUX_LIMIT' })
        assert.deepEqual(await left.request('fill', 1), Buffer.alloc(1))
        await downTo(1, a, b)
      })

      it('reject a request made after the end', async () => {
        const { left, right } = await open()
        await assert.rejects(left.end().request('late'), { code: 'MUX_CLOSED' })
        await closed(right)
        await assert.rejects(right.request('late'), { code: 'MUX_CLOSED' })
      })

      it('reject a request that crosses the end of the peer', async () => {
        const { a, b, left, right } = await open()
        right.end().handle('late', () => 'unsendable')
        await assert.rejects(left.request('late'), { code: 'MUX_CLOSED' })
        await downTo(0, a, b)
      })

      for (const side of ['left', 'right']) {
        it(`reject, and abort the handler, when the ${side} end is destroyed`, async () => {
          const bus = await open()
          const asking = bus.left.request('hang')
          const signal = await hang(bus.right)
          bus[side].destroy(new TypeError('enough'))
          await assert.rejects(asking, new TypeError('enough'))
          assert.deepEqual(await aborted(signal), new TypeError('enough'))
          await downTo(0, bus.a, bus.b)
        })
      }
    })

    describe('cancelling', () => {
      it("by timeout rejects with MUX_TIMEOUT, which the handler's signal gets too", async () => {
        const { a, b, left, right } = await open()
        const hanging = hang(right)
        const expected = { code: 'MUX_TIMEOUT', message: /"hang" on substream "bus".* 20 ms/ }
        await assert.rejects(left.request('hang', null, { timeout: 20 }), expected)
        const reason = await aborted(await hanging)
        assert.ok(reason instanceof MuxError)
        assert.equal(reason.code, 'MUX_TIMEOUT')
        await downTo(1, a, b)
      })

      it("by signal rejects with its reason, which the handler's signal gets too", async () => {
        const { a, b, left, right } = await open()
        const controller = new AbortController()
        const asking = left.request('hang', null, { signal: controller.signal })
        const signal = await hang(right)
        controller.abort()
        await assert.rejects(asking, (error) => error === controller.signal.reason)
        assert.equal((await aborted(signal)).name, 'AbortError')
        await downTo(1, a, b)
      })

      it('reaches a handler that looks at its signal only afterwards', async () => {
        const { a, left, right } = await open()
        const called = deferred()
        right.handle('hang', (_payload, context) => called.resolve(context) ?? never())
        await assert.rejects(left.request('hang', null, { timeout: 1 }))
        await a.ping()
        assert.equal((await called.promise).signal.aborted, true)
      })

      it('reaches a handler that passes its context on as options', async () => {
        const { left, right } = await open()
        const hanging = hang(left)
        right.handle('relay', (_payload, context) => right.request('hang', null, context))
        const controller = new AbortController()
        const asking = left.request('relay', null, { signal: controller.signal })
        const signal = await hanging
        controller.abort(new Error('stop'))
        await assert.rejects(asking, /stop/)
        assert.equal((await aborted(signal)).message, 'stop')
      })

      it('reaches the handler after the requester has ended its side', async () => {
        const { a, b, left, right } = await open()
        const controller = new AbortController()
        const asking = left.request('hang', null, { signal: controller.signal })
        left.end()
        const [signal] = await Promise.all([hang(right), next(right, 'end')])
        controller.abort()
        await assert.rejects(asking, { name: 'AbortError' })
        await downTo(0, a, b)
        assert.equal(signal.aborted, true)
      })

      it('overtakes data that has no credit', async () => {
        const { left, right } = await open()
        const controller = new AbortController()
        const asking = left.request('hang', null, { signal: controller.signal })
        const signal = await hang(right)
        right.pause()
        for (let n = 0; n < 64; n++) left.write(Buffer.alloc(64 * KiB))
        controller.abort()
        await assert.rejects(asking, { name: 'AbortError' })
        assert.equal((await aborted(signal)).name, 'AbortError')
      })

      it('keeps the handler from running, if it comes in time', async () => {
        const { a, b, left, right } = await open()
        const calls = []
        right.pause().handle('note', (n) => void calls.push(n))
        const controller = new AbortController()
        const { signal } = controller
        const outcomes = Promise.allSettled([
          left.request('note', 'aborted before', { signal: AbortSignal.abort() }),
          left.request('note', 'arrived', { signal }),
          left.request('note', Buffer.alloc(3 * MiB), { signal }),
          left.request('note', 'queued', { signal }),
        ])
        await standstill(a, () => b.stats().bufferedIn)
        controller.abort()
        for (const { reason } of await outcomes) assert.equal(reason.name, 'AbortError')
        await a.ping()
        right.resume()
        await left.request('note', 'wanted')
        assert.equal(calls.length, 1)
        await downTo(1, a, b)
      })

      it('drops an answer that comes too late', async () => {
        const { a, b, left, right } = await open()
        right.handle('late', (_payload, { signal }) => aborted(signal).then(assert.fail))
        right.handle('echo', (value) => value)
        await assert.rejects(left.request('late', null, { timeout: 1 }), { code: 'MUX_TIMEOUT' })
        assert.equal(await left.request('echo', 'next'), 'next')
        await downTo(1, a, b)
      })

      it('takes an endless timeout to mean none', async () => {
        const { left, right } = await open()
        const gate = deferred()
        right.handle('gate', () => gate.promise)
        const asking = [Infinity, 2 ** 31].map((timeout) => left.request('gate', 0, { timeout }))
        await assert.rejects(left.request('gate', 0, { timeout: 5 }), { code: 'MUX_TIMEOUT' })
        gate.resolve('open')
        assert.deepEqual(await Promise.all(asking), ['open', 'open'])
      })

      it('puts one listener on a signal that many requests share, and takes it off', async () => {
        const { left, right } = await open()
        const { signal } = new AbortController()
        right.handle('echo', (value) => value)
        const asking = range(64).map((n) => left.request('echo', n, { signal }))
        assert.equal(getEventListeners(signal, 'abort').length, 1)
        assert.deepEqual(await Promise.all(asking), range(64))
        assert.equal(getEventListeners(signal, 'abort').length, 0)
      })

      it('rejects options that make no sense, without sending the request', async () => {
        const { a, b, left, right } = await open()
        let calls = 0
        right.handle('count', () => ++calls)
        for (const timeout of [NaN, -1]) {
          await assert.rejects(left.request('count', null, { timeout }), RangeError)
        }
        await assert.rejects(left.request('count', 0, { signal: new AbortController() }), TypeError)
        assert.equal(await left.request('count'), 1)
        await downTo(1, a, b)
      })
    })

    describe('maxRequests', () => {
      it('frees the place of a request that was cancelled while it was going out', async () => {
        const { left, right } = await open({ maxRequests: 1 }, { maxRequests: 1, window: 64 * KiB })
        right.handle('watch', (_payload, { signal }) => aborted(signal))
        right.handle('echo', (value) => value)
        const controller = new AbortController()
        right.on('under way', () => controller.abort())
        left.send('under way')
        const large = left.request('watch', Buffer.alloc(MiB), { signal: controller.signal })
        const later = [left.request('echo', 1), left.request('echo', 2)]
        await assert.rejects(large, { name: 'AbortError' })
        assert.deepEqual(await Promise.all(later), [1, 2])
      })

      it('does not keep a failure for ever behind a request that waits for a place', async () => {
        const { left, right } = await open({}, { maxRequests: 1, window: 64 * KiB })
        const started = deferred()
        right.handle('watch', (_payload, { signal }) => {
          started.resolve()
          return aborted(signal)
        })
        const failure = next(right, 'error')
        const answers = Promise.allSettled([left.request('watch'), left.request('watch')])
        await started.promise
        let heard = 0
        right.on('filler', () => heard++)
        for (let count = 0; count < 20; count++) left.send('filler', Buffer.alloc(16 * KiB))
        left.error(new Error('given up'))
        await Promise.all([answers, failure])
        assert.deepEqual([right.errored.message, heard], ['given up', 20])
      })

      const limits = { requester: [{ maxRequests: 4 }, {}], handler: [{}, { maxRequests: 4 }] }
      for (const [end, options] of Object.entries(limits)) {
        it(`at the ${end}'s end makes the rest wait their turn`, async () => {
          const { a, b, left, right } = await open(...options)
          const gate = deferred()
          const started = []
          right.handle('work', (n) => started.push(n) && gate.promise.then(() => n))
          const asking = Promise.all(range(200).map((n) => left.request('work', n)))
          assert.equal(await standstill(a, () => started.length), 4)
          gate.resolve()
          assert.deepEqual([await asking, started], [range(200), range(200)])
          await downTo(1, a, b)
        })

        it(`at the ${end}'s end frees the place of a cancelled handler that stops`, async () => {
          const { a, b, left, right } = await open(...options)
          right.handle('hang', (_payload, { signal }) => aborted(signal))
          right.handle('echo', (value) => value)
          const timedOut = range(12).map(() => left.request('hang', null, { timeout: 5 }))
          const [echo] = await Promise.all([left.request('echo', 1), Promise.allSettled(timedOut)])
          assert.equal(echo, 1)
          await downTo(1, a, b)
        })

        it(`at the ${end}'s end answers all that came before end()`, async () => {
          const { a, b, left, right } = await open(...options)
          right.handle('echo', (value) => nextTurn(value))
          const asking = Promise.all(range(20).map((n) => left.request('echo', n)))
          left.end()
          assert.deepEqual(await asking, range(20))
          await downTo(0, a, b)
        })
      }
    })

    describe('handlers that call back', () => {
      const tight = { window: 16 * KiB, maxRequests: 2 }
      const limits = { requester: [tight, {}], handler: [{}, tight], 'both ends': [tight, tight] }
      for (const [where, options] of Object.entries(limits)) {
        it(`get through with tight limits at ${where}`, async () => {
          const { a, b, left, right } = await open(...options)
          const padding = Buffer.alloc(20 * KiB)
          left.handle('inner', ({ n }) => ({ n, padding }))
          right.handle('outer', async (payload) => (await right.request('inner', payload)).n)
          const asking = range(150).map((n) => left.request('outer', { n, padding }))
          assert.deepEqual(await Promise.all(asking), range(150))
          await downTo(1, a, b)
        })
      }

      it('get through when both sides are past maxRequests', async () => {
        const { left, right } = await open({ maxRequests: 8 }, { maxRequests: 8 })
        const flood = (stream) => {
          stream.handle('inner', (n) => n)
          stream.handle('outer', (n) => stream.request('inner', n))
          return Promise.all(range(50).map((n) => stream.request('outer', n)))
        }
        assert.deepEqual(await Promise.all([flood(left), flood(right)]), [range(50), range(50)])
      })

      it('fan out and nest past maxRequests after an await, if they pass their signal on', async () => {
        const { left, right } = await open({ maxRequests: 2 }, { maxRequests: 2 })
        for (const stream of [left, right]) {
          stream.handle('leaves', async (depth, { signal }) => {
            await Promise.resolve()
            if (depth === 0) return 1
            const branch = () => stream.request('leaves', depth - 1, { signal })
            const [first, second] = await Promise.all([branch(), branch()])
            return first + second
          })
        }
        const counts = await Promise.all(range(10).map(() => left.request('leaves', 4)))
        assert.deepEqual(counts, Array(10).fill(16))
      })

      it('get past data that the requester has stopped reading', async () => {
        const { left, right } = await open({ window: 1024 }, { window: 1024 })
        left.handle('inner', (n) => n)
        right.handle('outer', (n) => right.request('inner', n))
        for (const n of range(40)) right.write([n, 'x'.repeat(10_000)])
        const seen = []
        for await (const [n] of left) if (seen.push(await left.request('outer', n)) === 40) break
        assert.deepEqual(seen, range(40))
      })

      it('run in at most one more place for each request in flight', async () => {
        const { left, right } = await open({ maxRequests: 2 }, { maxRequests: 2 })
        let [running, most] = [0, 0]
        left.handle('inner', async () => {
          most = Math.max(most, ++running)
          await new Promise(setImmediate)
          running--
        })
        right.handle('outer', () => Promise.all(range(20).map(() => right.request('inner'))))
        await left.request('outer')
        assert.equal(most, 3)
      })

      it('get through on another substream when both sides are past maxRequests', async () => {
        const { a, b } = await link({ maxRequests: 8 }, { maxRequests: 8 })
        const flood = (mux) => {
          const [calls, callbacks] = [mux.substream('calls'), mux.substream('callbacks')]
          callbacks.handle('inner', (n) => n)
          calls.handle('outer', (n) => callbacks.request('inner', n))
          return Promise.all(range(50).map((n) => calls.request('outer', n)))
        }
        assert.deepEqual(await Promise.all([flood(a), flood(b)]), [range(50), range(50)])
        await downTo(2, a, b)
      })

      it('all settle with a timeout, even if they fill maxRequests both ways', async () => {
        const { a, b, left, right } = await open({ maxRequests: 8 }, { maxRequests: 8 })
        for (const stream of [left, right]) {
          stream.handle('down', (n, context) => n && stream.request('down', n - 1, context))
        }
        const asking = range(50).map(() => left.request('down', 2, { timeout: 20 }))
        for (const { value, reason } of await Promise.allSettled(asking)) {
          assert.ok(value === 0 || reason.code === 'MUX_TIMEOUT')
        }
        await downTo(1, a, b)
      })

      it('nest deeply', async () => {
        const { left, right } = await open()
        for (const stream of [left, right]) {
          stream.handle('sum', async (n) => n && n + (await stream.request('sum', n - 1)))
        }
        assert.equal(await left.request('sum', 100), 5050)
      })

      it('get through while data floods both ways', async () => {
        const { left, right } = await open({ window: 64 * KiB }, { window: 64 * KiB })
        const reading = [left, right].map(collect)
        left.handle('inner', (n) => n)
        right.handle('outer', (n) => right.request('inner', n))
        const asking = range(100).map((n) => {
          for (const stream of [left, right]) stream.write(Buffer.alloc(32 * KiB))
          return left.request('outer', n)
        })
        assert.deepEqual(await Promise.all(asking), range(100))
        left.end()
        for (const chunks of await Promise.all(reading)) assert.equal(chunks.length, 100)
      })
    })
  })

  describe('on a lost link', () => {
    eachLink(
      ({ link }) => {
        it('all reject, running or queued, and the handlers are aborted', async () => {
          const { a, b, left, right, cut } = busOn(await link({ maxRequests: 2 }))
          const ask = (stream) => range(5).map(() => stream.request('hang', 0, { timeout: 60_000 }))
          const outcomes = Promise.allSettled([...ask(left), ...ask(right)])
          const signals = await Promise.all([hang(left), hang(right)])
          cut()
          const reasons = (await outcomes).map(({ reason }) => reason)
          reasons.push(...(await Promise.all(signals.map(aborted))))
          reasons.push(await left.request('hang').catch((error) => error))
          for (const { code } of reasons) assert.match(code, /^MUX_UNEXPECTED/)
          await downTo(0, a, b)
        })

        it('all reject even with unexpectedFinishError off', async () => {
          const { left, right, cut } = busOn(await link({ unexpectedFinishError: false }))
          const asking = left.request('hang')
          await hang(right)
          cut()
          await assert.rejects(asking, MuxError)
        })
      },
      [tcp],
    )
  })

  describe('5,000 that time out', () => {
    async function timeOut(stream, afterEach = () => {}) {
      let timeouts = 0
      const count = ({ code }) => (timeouts += code === 'MUX_TIMEOUT')
      for (let round = 0; round < 5; round++) {
        await Promise.all(range(1000).map(() => stream.request('hang', TEXT, BRIEF).catch(count)))
        afterEach()
      }
      assert.equal(timeouts, 5000)
    }
    const BRIEF = { timeout: 1 }
    const TEXT = 'x'.repeat(1000)

    /** The harness notes every timer with its stack, which is too slow for this many. */
    function gatedLink() {
      const [there, back] = [new PassThrough(), new PassThrough()]
      const a = connect({ readable: back, writable: there })
      return { ...busOn({ a, b: connect({ readable: there, writable: back }) }), there }
    }

    it('leave nothing behind', async () => {
      const { a, b, left, right } = gatedLink()
      right.handle('hang', never)
      await timeOut(left)
      await downTo(1, a, b)
    })

    it('do not pile up while the peer has paused', async () => {
      const { a, b, left, right } = gatedLink()
      let calls = 0
      right.pause().handle('hang', () => ++calls)
      await timeOut(left, () => assert.ok(a.stats().bufferedOut + b.stats().bufferedIn < 4 * MiB))
      await standstill(a, () => b.stats().requests)
      right.resume()
      await downTo(1, a, b)
      assert.equal(calls, 0)
    })

    it('do not pile up while the transport has stalled', async () => {
      const { a, b, left, right, there } = gatedLink()
      right.handle('hang', never)
      there.cork()
      await timeOut(left, () => assert.ok(a.stats().bufferedOut + there.writableLength < 4 * MiB))
      assert.equal(a.stats().requests, 0)
      there.uncork()
      await a.ping()
      await downTo(1, a, b)
    })
  })

  for (const wire of wires) {
    it(`are refused at once in a chain on the ${wire} wire`, async () => {
      const { left, right } = busOn(chain(wire))
      right.handle('ask', assert.fail)
      const outcome = await Promise.race([left.request('ask').catch((error) => error), nextTurn()])
      assert.equal(outcome.code, 'MUX_REFUSED')
      assert.match(outcome.message, /circular/)
    })
  }
})
