import assert from 'node:assert/strict'
import { once } from 'node:events'
import { runInNewContext } from 'node:vm'
import { SHAPES } from '../../dist/wire/binary/format.js'
import { eachCrossing, twins } from './ways.js'

const BOM = '\ufeff'
const range = (length) => Array.from({ length }, (_, index) => index)
const withKeys = (keys) => Object.fromEntries(keys.map((key, index) => [key, index]))

const UNCHANGED = {
  'undefined, null and booleans': [undefined, null, true, false],
  'whole numbers': [0, -1, 127, 128, -33, 65_536, 2 ** 31, -(2 ** 31) - 1, 2 ** 32, 2 ** 53, 1e21],
  'fractions, NaN and the infinities': [0.1, 5e-324, Number.MAX_VALUE, NaN, Infinity, -Infinity],
  bigints: [0n, -1n, 2n ** 63n, -(2n ** 64n), 7n ** 500n],
  strings: ['', 'é', '🦑', '\0', '"\\\n\r\u2028', '{"substream":"x"}\n'],
  'strings and keys that start with a byte order mark': [
    BOM,
    `${BOM}${BOM}short`,
    BOM + 'long '.repeat(1000),
    { [BOM]: 1, [BOM + 'key'.repeat(100)]: 2 },
  ],
  arrays: [[], [[]], [undefined], [null, 1, 'two'], range(16)],
  'plain objects': [{}, { a: undefined }, { '': 1, 2: 2, 'a b': { 0: 0 } }, { length: 1 }],
  Dates: [new Date(0), new Date(-1), new Date(8.64e15), new Date('2024-02-29T12:00:00.123Z')],
  RegExps: [/(?:)/, /a\/b\n/gimsy, /(?<emoji>\p{Emoji})/du],
  Maps: [
    new Map(),
    new Map()
      .set({ key: 1 }, [2])
      .set(NaN, undefined)
      .set([1, [2]], new Map()),
  ],
  Sets: [new Set(), new Set([3, '3', [3], new Set([undefined])])],
  Buffers: [Buffer.alloc(0), Buffer.from(range(256))],
  'typed arrays': [
    ...[
      Int8Array,
      Uint8Array,
      Uint8ClampedArray,
      Int16Array,
      Uint16Array,
      Int32Array,
      Uint32Array,
    ].map((View) => View.of(1, -2, 300)),
    ...[Float32Array, Float64Array].map((View) => View.of(0.5, NaN, -Infinity)),
    ...[BigInt64Array, BigUint64Array].map((View) => View.of(1n, -2n)),
    new Uint8Array(0),
  ],
  'ArrayBuffers and DataViews': [
    new ArrayBuffer(0),
    Uint8Array.of(1, 2, 3).buffer,
    new DataView(Uint8Array.of(4, 5).buffer),
  ],
  'objects that look like tags': [
    { type: 'Buffer', data: [1] },
    { name: 'TypeError', message: 'only an object', stack: 'at nowhere' },
    { $: 'Buffer', v: 'AQ==' },
    { $: 'undefined', v: [] },
    { $: 'Number', v: 'NaN' },
    { $: 'Handle', v: [1, true] },
    { $: 'Object', k: ['a'], v: [1] },
    { $: { $: 1 } },
    { substream: 'other', source: 'someone', method: 'destroy', args: [] },
    { toJSON: 'no function', constructor: 1, toString: 2, hasOwnProperty: 3 },
  ],
  'arrays that look like tags': [[-1], [-3, 0], [-10, 1], [0, 1], [1, 'a'], [['a'], 1], ['error']],
  'objects whose keys are too many or too long to be remembered': [
    ...[SHAPES.keys, SHAPES.keys + 1, SHAPES.denseKeys, SHAPES.denseKeys + 1].map((count) =>
      withKeys(range(count).map((index) => `k${index}`)),
    ),
    withKeys(['🦑'.repeat(SHAPES.keyLength / 2)]),
    withKeys(['k'.repeat(SHAPES.keyLength + 1)]),
  ],
}

describe('values', () => {
  eachCrossing(({ open }) => {
    let muxes
    beforeEach(async () => (muxes = await open()))

    const arrivesAs = (value, expected) =>
      muxes.cross(value, (arrived) => assert.deepEqual(arrived, expected))

    for (const [kind, values] of Object.entries(UNCHANGED)) {
      it(`carries ${kind}, alone and nested`, async () => {
        for (const value of values) await arrivesAs(value, value)
        const nested = { in: [new Map([['deep', new Set([values])]])] }
        await arrivesAs(nested, nested)
      })
    }

    it('carries values that are larger than a fragment', async () => {
      const large = [
        'ß'.repeat(40_000),
        Buffer.alloc(70_000, 'large'),
        Float64Array.from(range(9000)),
      ]
      for (const value of [...large, large, Array(65_536).fill(1)]) await arrivesAs(value, value)
    })

    it('carries an invalid Date', () =>
      muxes.cross(new Date(NaN), (date) => assert.ok(date instanceof Date && isNaN(date))))

    it('keeps the order of keys, entries and members', () => {
      const value = [{ z: 1, a: 2 }, { a: 1, z: 2 }, new Map().set('z').set('a'), new Set('za')]
      return muxes.cross(value, ([first, second, map, set]) => {
        const orders = [Object.keys(first), Object.keys(second), [...map.keys()], [...set]]
        assert.deepEqual(orders.map(String), ['z,a', 'a,z', 'z,a', 'z,a'])
      })
    })

    it('keeps the number of an event’s arguments', async () => {
      const [near, far] = twins(muxes)
      for (const args of [[], [undefined], [null, undefined, undefined], range(100)]) {
        near.send('args', ...args)
        assert.deepEqual(await once(far, 'args'), args)
      }
    })

    it('carries an object that appears twice, which is no cycle', () => {
      const shared = { id: 1 }
      return arrivesAs([shared, [shared], shared], [{ id: 1 }, [{ id: 1 }], { id: 1 }])
    })

    it('keeps __proto__ as an own key, and pollutes nothing', async () => {
      const text = '{"__proto__":{"polluted":1},"constructor":{"prototype":{"polluted":2}}}'
      const unremembered = `{"${'k'.repeat(SHAPES.keyLength + 1)}":0,"__proto__":${text}}`
      for (const json of [text, unremembered]) {
        await muxes.cross(JSON.parse(json), (arrived) => {
          assert.equal(JSON.stringify(arrived), json)
          assert.equal(Object.getPrototypeOf(arrived), Object.prototype)
        })
      }
      assert.equal({}.polluted, undefined)
    })

    it('sends only a view’s own bytes', async () => {
      const memory = new Uint8Array(1_000_000).fill(1).fill(2, 4, 6).buffer
      const views = [
        Buffer.from(memory, 3, 4),
        new Uint8Array(memory, 3, 4),
        new Uint16Array(memory, 2, 2),
        new DataView(memory, 5, 4),
      ]
      for (const view of views) await arrivesAs(view, view)
      await muxes.cross(views.slice(1), (arrived) => {
        assert.deepEqual(
          arrived.map(({ buffer }) => buffer.byteLength),
          [4, 4, 4],
        )
      })
      assert.ok(muxes.a.stats().bytesOut < memory.byteLength)
    })

    it('sends a class instance as its own enumerable properties', () => {
      class Point {
        x = 1
        #hidden = 2
        when = new Date(3)
        get hidden() {
          return this.#hidden
        }
      }
      const bare = Object.assign(Object.create(null), { a: 1 })
      return arrivesAs([new Point(), bare], [{ x: 1, when: new Date(3) }, { a: 1 }])
    })

    it('sends what toJSON returns, with all its kinds of value', () => {
      class Money {
        secret = 'stays here'
        toJSON() {
          return { cents: 5n, raw: Buffer.of(5) }
        }
      }
      class Itself {
        a = 1
        toJSON() {
          return this
        }
      }
      return arrivesAs(
        [new Money(), new Itself(), new URL('http://localhost/a'), { toJSON: () => undefined }],
        [{ cents: 5n, raw: Buffer.of(5) }, { a: 1 }, 'http://localhost/a', undefined],
      )
    })

    it('recognises values that were made in another realm', () => {
      const code =
        '[{ a: [1] }, new Date(1), /a/g, new Map([[1, 2]]), new Set([1]), Int8Array.of(1)]'
      const local = [
        { a: [1] },
        new Date(1),
        /a/g,
        new Map([[1, 2]]),
        new Set([1]),
        Int8Array.of(1),
      ]
      return arrivesAs(runInNewContext(code), local)
    })

    it('loses no more than the sign of -0 and the lone surrogates of a string', () =>
      muxes.cross([-0, 'a\ud800b', `${'a'.repeat(100)}\udc00b`], ([zero, short, long]) => {
        assert.equal(Math.abs(zero), 0)
        assert.match(short, /^a[\ud800\ufffd]+b$/)
        assert.match(long, /^a{100}[\udc00\ufffd]+b$/)
      }))

    it('carries more shapes of object than a link remembers', async () => {
      const [near, far] = twins(muxes)
      const objects = range(2 * SHAPES.perTable).map((index) => ({
        id: index,
        [`key ${index}`]: index,
      }))
      const sent = [...objects, ...objects]
      for (const object of sent) near.write(object)
      near.end()
      assert.deepEqual(await far.toArray(), sent)
      await arrivesAs({ never: { seen: 'before' } }, { never: { seen: 'before' } })
    })

    it('can read a shape that was first used in a message that never went out', async () => {
      const [near] = twins(muxes)
      near.send('dropped', { first: 1 })
      assert.throws(() => near.send('refused', { second: 1 }, Symbol()))
      near.destroy()
      await arrivesAs([{ second: 2 }, { first: 2 }], [{ second: 2 }, { first: 2 }])
    })
  })
})
