import assert from 'node:assert/strict'
import { once } from 'node:events'
import { broadcast } from 'submux'
import { record } from '../support/streams.js'
import { sent, UNSUPPORTED } from './support.js'
import { eachCrossing, ON_A_LINK, ONE_WAY, twins } from './ways.js'

const OPAQUE = {
  Promise: Promise.resolve(1),
  Headers: new Headers({ accept: 'text/plain' }),
  WeakMap: new WeakMap(),
  'Array Iterator': [1].values(),
  Generator: (function* () {})(),
}

describe('a built-in whose content cannot be seen', () => {
  eachCrossing(({ linked, open }) => {
    let muxes, warnings
    beforeEach(async () => {
      muxes = await open()
      warnings = record(muxes.a, 'warning')
    })

    it('arrives as {}, and its sender warns with its class and path', async () => {
      const atReceiver = record(muxes.b, 'warning')
      for (const [name, value] of Object.entries(OPAQUE)) {
        assert.deepEqual(await sent(muxes, 0, { list: [value] }), [0, { list: [{}] }])
        const [{ code, message }, ...more] = warnings.splice(0)
        assert.deepEqual([code, more], [UNSUPPORTED.code, []])
        assert.ok(message.includes(name) && message.endsWith('args[1].list[0]'), message)
      }
      assert.deepEqual(atReceiver, [])
    })

    it('raises one warning for each message, however many it holds', async () => {
      const values = Object.values(OPAQUE)
      const empties = values.map(() => ({}))
      await muxes.cross(values, (arrived) => assert.deepEqual(arrived, empties))
      assert.equal(warnings.length, Object.keys(linked ? ON_A_LINK : ONE_WAY).length)
    })

    it('runs no getter again to find the path', async () => {
      let calls = 0
      const value = {
        get pending() {
          return Promise.resolve(++calls)
        },
      }
      assert.deepEqual([await sent(muxes, value), calls], [[{ pending: {} }], 1])
      assert.match(warnings[0].message, /at args\[0\]\.pending$/)
    })

    it('raises one warning for a broadcast', async () => {
      const ends = [twins(muxes), twins(muxes)]
      broadcast(
        ends.map(([near]) => near),
        'e',
        new WeakMap(),
      )
      assert.deepEqual(await Promise.all(ends.map(([, far]) => once(far, 'e'))), [[{}], [{}]])
      assert.equal(warnings.length, 1)
    })

    it('is not confused with an object or an instance that is empty', async () => {
      class Empty {}
      const values = [{}, Object.create(null), new Empty()]
      await muxes.cross(values, (arrived) => assert.deepEqual(arrived, [{}, {}, {}]))
      assert.deepEqual(warnings, [])
    })
  })
})
