import assert from 'node:assert/strict'
import { once } from 'node:events'
import { wires } from '../../support/links.js'
import { chunksOf, pattern, record } from '../../support/streams.js'
import { twins, usePeers } from './pairs.js'
import { released, today } from './versions.js'

class Celsius {
  degrees = 21
}
today.registerType('peer.Celsius', Celsius, {
  encode: ({ degrees }) => [degrees],
  decode: () => new Celsius(),
})

async function* count() {
  yield* [1, { two: 2 }]
}

const bytes = (content) => new Uint8Array(Buffer.from(content))

/** For each kind, how to make one and what the release makes of it, once `read`. */
const KINDS = {
  'a Blob or a File as its bytes': {
    make: () => [new Blob(['a'], { type: 'text/plain' }), new File(['b'], 'b.txt'), new Blob()],
    expected: ['a', 'b', ''].map(bytes),
  },
  'a Blob in fragments as its bytes': {
    make: () => new Blob([pattern(150_001)]),
    expected: bytes(pattern(150_001)),
  },
  'a registered type as { value }': {
    make: () => [new Celsius(), { value: 1 }, { in: new Celsius() }],
    expected: [{ value: [21] }, { value: 1 }, { in: { value: [21] } }],
  },
  'a generator as a stream': { make: count, read: chunksOf, expected: [1, { two: 2 }] },
  'a built-in whose content cannot be seen as {}': { make: () => new WeakMap(), expected: {} },
}

const WAYS = {
  argument(muxes, value) {
    const [near, far] = twins(muxes, 'events')
    near.send('e', value)
    return once(far, 'e')
  },
  data(muxes, value) {
    const [near, far] = twins(muxes, 'data')
    near.write(value)
    return once(far, 'data')
  },
  async meta([sender, receiver], value) {
    sender.createStream(value)
    return [(await once(receiver, 'connection'))[0].meta]
  },
}

for (const wire of wires) {
  describe(`values that are newer than the release, on the ${wire} wire`, () => {
    const { link, pair, chain } = usePeers(wire)

    for (const [when, open] of Object.entries({
      'as the very first message': () => link(today, released),
      'after the greeting': () => pair(),
      'in a chain': () => chain(today, released),
    })) {
      for (const [kind, { make, read = (value) => value, expected }] of Object.entries(KINDS)) {
        it(`gives it ${kind}, ${when}`, async () => {
          for (const [name, way] of Object.entries(WAYS)) {
            const muxes = await open()
            const errors = record(muxes[1], 'error')
            // The second time, a link has shapes for what it has sent.
            for (const time of ['first', 'second']) {
              const [arrived] = await way(muxes, make())
              assert.deepEqual(await read(arrived), expected, `as ${name}, the ${time} time`)
            }
            assert.deepEqual(errors, [])
          }
        })
      }
    }

    it('passes them through the release to a reader that knows them', async () => {
      const [first, , last] = await chain(today, released, today)
      const values = [new File(['b'], 'b.txt'), new Celsius(), count()]
      const [[file, celsius, stream]] = await WAYS.argument([first, last], values)
      assert.deepEqual(
        [file.name, await file.text(), celsius, await chunksOf(stream)],
        ['b.txt', 'b', new Celsius(), [1, { two: 2 }]],
      )
    })
  })
}
