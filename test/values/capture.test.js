import assert from 'node:assert/strict'
import { once } from 'node:events'
import { eachCrossing, twins } from './ways.js'

/** Small messages wait in another form than large ones, and large bytes are not copied twice. */
const SIZES = [4, 30_000, 65_536, 300_000]

function mutable(size) {
  return {
    list: [{ n: 1 }],
    map: new Map([['a', 1]]),
    date: new Date(1),
    error: new Error('first'),
    buffer: Buffer.alloc(size, 1),
    view: new Uint16Array(2).fill(1),
    memory: new ArrayBuffer(2),
  }
}

function mutate(value) {
  value.list[0].n++
  value.list.push('more')
  value.map.clear()
  value.date.setTime(2)
  value.error.message = 'second'
  value.buffer.fill(2)
  value.view.fill(2)
  new Uint8Array(value.memory).fill(2)
  value.added = true
}

describe('capturing values', () => {
  eachCrossing(({ linked, open }) => {
    let muxes
    beforeEach(async () => (muxes = await open()))

    /** `send` resolves to what arrives. */
    async function assertCaptured(send) {
      for (const size of SIZES) {
        const value = mutable(size)
        const arrival = send(value)
        mutate(value)
        assert.deepEqual(await arrival, mutable(size))
      }
    }

    for (const method of ['emit', 'send']) {
      it(`sends the arguments of ${method} as they were at the call`, () => {
        const [near, far] = twins(muxes)
        return assertCaptured(async (value) => {
          near[method]('value', value)
          return (await once(far, 'value'))[0]
        })
      })
    }

    it('sends the arguments of emit as they were before a local listener changed them', async () => {
      const [near, far] = twins(muxes)
      near.on('value', mutate).emit('value', mutable(4))
      assert.deepEqual(await once(far, 'value'), [mutable(4)])
    })

    it('sends meta as it was at the call', () =>
      assertCaptured(async (value) => {
        muxes.a.createStream(value)
        return (await once(muxes.b, 'connection'))[0].meta
      }))

    it('lets one Buffer be filled again for each of many events', async () => {
      const [near, far] = twins(muxes)
      const fills = Array.from({ length: 40 }, (_, index) => index)
      const arrivals = far.events('fill')
      for (const buffer of SIZES.map((size) => Buffer.alloc(size))) {
        for (const fill of fills) near.send('fill', buffer.fill(fill))
        for (const fill of fills) {
          const [arrived] = (await arrivals.next()).value
          assert.ok(arrived.equals(buffer.fill(fill)), `fill ${fill} of ${buffer.length} bytes`)
        }
      }
    })

    it('gives the receiver objects of its own', async () => {
      const [near, far] = twins(muxes)
      const value = mutable(4)
      for (let round = 0; round < 2; round++) {
        near.send('value', value)
        const [arrived] = await once(far, 'value')
        assert.deepEqual(arrived, mutable(4))
        mutate(arrived)
      }
    })

    it('keeps two messages apart when a toJSON sends one from inside the other', async () => {
      const [near, far] = twins(muxes)
      const heard = []
      far.onAny((...event) => heard.push(event))
      const chatty = { toJSON: () => near.send('inner', { b: [2] }) }
      near.send('outer', { a: [1, chatty, 3] })
      await once(far, 'outer')
      assert.deepEqual(heard, [
        ['inner', { b: [2] }],
        ['outer', { a: [1, true, 3] }],
      ])
    })

    if (!linked) return

    it('sends the payload of a request as it was at the call', () => {
      const [near, far] = twins(muxes)
      far.handle('echo', (payload) => payload)
      return assertCaptured((value) => near.request('echo', value))
    })
  })
})
