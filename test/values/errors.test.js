import assert from 'node:assert/strict'
import { once } from 'node:events'
import { readFile } from 'node:fs/promises'
import { PassThrough } from 'node:stream'
import { runInNewContext } from 'node:vm'
import { MuxError, pair, registerError } from 'submux'
import { eachCrossing, twins } from './ways.js'

const BUILT_IN = [Error, EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError]

class HttpError extends Error {
  static constructed = 0

  constructor(response) {
    super(`status ${response.status}`)
    HttpError.constructed++
    this.name = 'HttpError'
    this.status = response.status
  }

  get isRetryable() {
    return this.status >= 500
  }
}
registerError(HttpError)

/** `assert.deepEqual` looks at neither the stack nor, in every Node, the cause and the errors. */
function assertSameError(arrived, sent) {
  assert.deepEqual(arrived, sent)
  assert.equal(arrived.stack, sent.stack)
  assert.equal('cause' in arrived, 'cause' in sent)
  if (sent.cause instanceof Error) assertSameError(arrived.cause, sent.cause)
  else assert.deepEqual(arrived.cause, sent.cause)
  assert.deepEqual(arrived.errors, sent.errors)
}

describe('Errors as values', () => {
  eachCrossing(({ linked, open }) => {
    let muxes
    beforeEach(async () => (muxes = await open()))

    const arrivesWhole = (error) => muxes.cross(error, (arrived) => assertSameError(arrived, error))

    it('keeps the class, name, message and stack of each built-in Error', async () => {
      for (const Class of BUILT_IN) await arrivesWhole(new Class('it broke'))
      await arrivesWhole(new Error())
    })

    it('keeps an Error that is deep inside another value', () => {
      const error = new RangeError('deep')
      return muxes.cross({ results: [new Map([[1, error]])] }, ({ results }) =>
        assertSameError(results[0].get(1), error),
      )
    })

    it('keeps a chain of causes, and a cause that is no Error', async () => {
      const root = new SyntaxError('root', { cause: { at: new Date(1), id: 2n } })
      await arrivesWhole(new Error('outer', { cause: new TypeError('inner', { cause: root }) }))
      await arrivesWhole(new Error('outer', { cause: undefined }))
    })

    it('keeps the errors of an AggregateError', () =>
      arrivesWhole(new AggregateError([new TypeError('one'), 'two', Buffer.of(3)], 'all failed')))

    it('keeps own properties of every kind, Buffers among them', () => {
      const own = {
        code: 7,
        body: Buffer.of(0, 255),
        seen: new Map([[1, new Set()]]),
        no: undefined,
      }
      return arrivesWhole(Object.assign(new Error('with more'), own))
    })

    it('keeps a property that is not enumerable so', () =>
      muxes.cross(Object.defineProperty(new Error(), 'quiet', { value: 1 }), (arrived) => {
        assert.equal(arrived.quiet, 1)
        assert.deepEqual(Object.keys(arrived), [])
      }))

    it('keeps all that Node puts on a system error', async () =>
      arrivesWhole(await readFile(new URL('absent', import.meta.url)).catch((error) => error)))

    it('keeps a MuxError', () => arrivesWhole(new MuxError('MUX_NOT_FOUND', 'no such thing')))

    it('keeps a DOMException, with its name and code', () => {
      const { reason } = AbortSignal.abort()
      return muxes.cross(reason, (arrived) => {
        assert.ok(arrived instanceof DOMException)
        const { name, code, message, stack } = arrived
        assert.deepEqual(
          [name, code, message, stack],
          ['AbortError', 20, reason.message, reason.stack],
        )
      })
    })

    it('rebuilds a registered class without running its constructor', async () => {
      const error = new HttpError({ status: 503 })
      const { constructed } = HttpError
      await arrivesWhole(error)
      await muxes.cross(error, (arrived) => assert.equal(arrived.isRetryable, true))
      assert.equal(HttpError.constructed, constructed)
    })

    it('tells apart classes of one name that are registered under two', async () => {
      for (const name of ['first.Failure', 'Second Failure']) {
        class Failure extends Error {}
        registerError(Failure, name)
        await arrivesWhole(new Failure('which one?'))
      }
    })

    it('falls back on the nearest class that it knows, and keeps the name', async () => {
      class Gone extends HttpError {
        name = 'Gone'
      }
      class TooFar extends RangeError {
        name = 'TooFar'
      }
      await muxes.cross([new Gone({ status: 410 }), new TooFar()], (arrived) => {
        assert.deepEqual(
          arrived.map((error) => [error.constructor, error.name]),
          [
            [HttpError, 'Gone'],
            [RangeError, 'TooFar'],
          ],
        )
      })
    })

    it('goes by an Error’s class, not by its name', () =>
      arrivesWhole(Object.assign(new Error('renamed'), { name: 'TypeError' })))

    it('keeps an Error that has a toJSON method', () => {
      class Reportable extends Error {
        toJSON() {
          return 'only text'
        }
      }
      return muxes.cross(new Reportable('whole'), (arrived) => {
        assert.ok(arrived instanceof Error)
        assert.equal(arrived.message, 'whole')
      })
    })

    it('recognises an Error that was made in another realm', () =>
      muxes.cross(runInNewContext('new TypeError("foreign")'), (arrived) =>
        assert.deepEqual(arrived, new TypeError('foreign')),
      ))

    it('keeps an own __proto__ property without changing the class', () => {
      const own = { value: { polluted: 1 }, enumerable: true }
      return arrivesWhole(Object.defineProperty(new TypeError('odd'), '__proto__', own))
    })

    it('drops the properties that cannot cross, so that the Error still arrives', () => {
      const socket = new PassThrough()
      const error = Object.assign(new Error('partly'), {
        retry() {},
        tag: Symbol('tag'),
        config: { hook() {} },
        socket,
        kept: 1,
      })
      error.cause = error
      Object.defineProperty(error, 'trap', { enumerable: true, get: assert.fail })
      return muxes.cross(error, (arrived) => {
        assert.deepEqual(arrived, Object.assign(new Error('partly'), { kept: 1 }))
        assert.equal('cause' in arrived, false)
        assert.equal(socket.destroyed, false)
      })
    })

    it('sends no stack at any depth with stacks: false', async () => {
      const { cross } = await open({ stacks: false })
      const error = new AggregateError([new TypeError('b')], 'a', { cause: new RangeError('c') })
      await cross(error, ({ stack, errors, cause }) => {
        assert.deepEqual(
          [stack, errors[0].stack, cause.stack],
          ['AggregateError: a', 'TypeError: b', 'RangeError: c'],
        )
      })
    })

    for (const [how, fail] of Object.entries({
      "emit('error')": (stream, error) => stream.emit('error', error),
      'error()': (stream, error) => stream.error(error),
      'destroy()': (stream, error) => stream.destroy(error),
    })) {
      it(`brings the Error of ${how} to the other end whole`, async () => {
        const [near, far] = twins(muxes)
        const error = Object.assign(new HttpError({ status: 404 }), { body: Buffer.of(1) })
        near.on('error', () => {})
        fail(near, error)
        assertSameError(...(await once(far, 'error')), error)
      })
    }

    if (!linked) return

    it('rejects a request with the whole Error that its handler threw', async () => {
      const [near, far] = twins(muxes)
      const error = Object.assign(new HttpError({ status: 500 }), { cause: new URIError('why') })
      far.handle('fail', () => Promise.reject(error))
      assertSameError(await near.request('fail').then(assert.fail, (reason) => reason), error)
    })
  })

  it('refuses to register a class that is no Error', () => {
    assert.throws(() => registerError(Map), TypeError)
  })
})

describe('an Error with a toString of its own', () => {
  it('arrives without it, so that it can be printed', async () => {
    const [a, b] = pair()
    const [near, far] = twins({ a, b })
    near.send('error-like', Object.assign(new Error('broken'), { toString: 1 }))
    const [error] = await once(far, 'error-like')
    assert.equal(String(error), 'Error: broken')
  })
})
