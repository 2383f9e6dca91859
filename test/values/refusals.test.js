import assert from 'node:assert/strict'
import { once } from 'node:events'
import { MuxError } from 'submux'
import { eachCrossing, twins } from './ways.js'

const callback = () => {}
const circle = { name: 'circle', next: {} }
circle.next.back = circle
const ring = new Set()
ring.add([ring])

/** @type {[value: unknown, what: string, path: string][]} */
const REFUSED = [
  [callback, 'a function', ''],
  [Symbol('lone'), 'a symbol', ''],
  [{ user: { tags: ['a', 'b', Symbol('c')] } }, 'a symbol', '.user.tags[2]'],
  [{ 'on click': callback }, 'a function', '["on click"]'],
  [new Map([['hook', callback]]), 'a function', '.get("hook")'],
  [new Map([[callback, 1]]), 'a function', '.keys()[0]'],
  [new Set([1, { callback }]), 'a function', '.values()[1].callback'],
  [{ price: { toJSON: () => [callback] } }, 'a function', '.price.toJSON()[0]'],
  [circle, 'a cycle', '.next.back'],
  [ring, 'a cycle', '.values()[0][0]'],
]

function refusal(what, path) {
  return (error) => {
    assert.ok(error instanceof MuxError, `${error} is no MuxError`)
    assert.equal(error.code, 'MUX_UNSUPPORTED_VALUE')
    assert.ok(error.message.includes(what) && error.message.endsWith(path), error.message)
    return true
  }
}

function nested(depth) {
  const wrappers = [(x) => [x], (x) => ({ x }), (x) => new Set([x]), (x) => new Map([[1, x]])]
  let value = Int8Array.of(1)
  for (let level = 0; level < depth; level++) value = wrappers[level % wrappers.length](value)
  return value
}

describe('values that cannot cross', () => {
  eachCrossing(({ linked, open }) => {
    let muxes
    beforeEach(async () => (muxes = await open()))

    for (const method of ['emit', 'send']) {
      it(`makes ${method} throw with the path, fire nothing, and carry on`, async () => {
        const [near, far] = twins(muxes)
        near.on('refused', assert.fail)
        const heard = []
        far.onAny((event) => heard.push(event))
        for (const [value, what, path] of REFUSED) {
          assert.throws(() => near[method]('refused', 0, value), refusal(what, `args[1]${path}`))
        }
        near[method]('fine')
        await once(far, 'fine')
        assert.deepEqual(heard, ['fine'])
      })
    }

    it('names the substream', () => {
      assert.throws(() => muxes.a.substream('orders').send('placed', callback), /"orders"/)
    })

    it('fails a write as streams do, after what came before, and spares the others', async () => {
      for (const [value, what, path] of REFUSED) {
        const [near, far] = twins(muxes)
        const chunks = []
        far.on('data', (chunk) => chunks.push(chunk))
        const failures = [once(near, 'error'), once(far, 'error')]
        near.write('before')
        failures.push(new Promise((resolve) => near.write(value, (error) => resolve([error]))))
        for (const [error] of await Promise.all(failures)) refusal(what, path)(error)
        assert.deepEqual(chunks, ['before'])
      }
    })

    it('makes createStream throw for such meta, and opens nothing', () => {
      for (const [value, what, path] of REFUSED) {
        assert.throws(() => muxes.a.createStream(value), refusal(what, path))
      }
      assert.equal(muxes.a.stats().substreams, 0)
    })

    it('carries a value as deep as maxDepth, and refuses one that is deeper', async () => {
      await muxes.cross(nested(256), (arrived) => assert.deepEqual(arrived, nested(256)))
      const [near] = twins(muxes)
      for (const depth of [257, 20_000]) {
        const limit = { code: 'MUX_LIMIT', message: /256 \(maxDepth\)/ }
        assert.throws(() => near.send('deep', nested(depth)), limit)
      }
    })

    it('lets the exception of a getter through, and carries on', async () => {
      const [near] = twins(muxes)
      const error = new Error('from a getter')
      const get = () => assert.fail(error)
      const value = { inner: Object.defineProperty({}, 'trap', { enumerable: true, get }) }
      assert.throws(() => near.send('event', value), error)
      await muxes.cross({ inner: {} }, (arrived) => assert.deepEqual(arrived, { inner: {} }))
    })

    if (!linked) return

    it('rejects a request with such a payload, and the handler never runs', async () => {
      const [near, far] = twins(muxes)
      const payloads = []
      far.handle('take', (payload) => payloads.push(payload))
      for (const [value, what, path] of REFUSED) {
        await assert.rejects(near.request('take', value), refusal(what, path))
      }
      await near.request('take', 'fine')
      assert.deepEqual(payloads, ['fine'])
    })

    it('rejects a request whose handler returns such a value', async () => {
      const [near, far] = twins(muxes)
      far.handle('give', (index) => REFUSED[index][0])
      for (const [index, [, what, path]] of REFUSED.entries()) {
        await assert.rejects(near.request('give', index), refusal(what, path))
      }
    })
  })
})
