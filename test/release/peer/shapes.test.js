import assert from 'node:assert/strict'
import { KiB, chunksOf, range, record, settled } from '../../support/streams.js'
import { acquainted, eachRole, twins } from './pairs.js'

// The binary wire has several spellings for keys and strings, and the release reads only some.

const objectOf = (keys, value) => Object.fromEntries(keys.map((key, n) => [key, value ?? n]))
const keysOf = (prefix, count) => range(count).map((n) => `${prefix}${n}`)

/** A sender may define a shape only once it has met it again. */
const thrice = (values) => values.flatMap((value) => [value, value, value])

/** As JSON, so that the order of keys counts too. */
function assertSame(arrived, sent) {
  assert.equal(arrived.length, sent.length)
  sent.forEach((value, n) => assert.equal(JSON.stringify(arrived[n]), JSON.stringify(value)))
}

/** Sends the values in batches, each of which has arrived before the next goes. */
async function assertCrosses(muxes, values) {
  const [here, there] = twins(muxes)
  const heard = record(there, 'e')
  const unhandle = there.handle('flush', () => {})
  for (let start = 0; start < values.length; start += 500) {
    for (const value of values.slice(start, start + 500)) here.send('e', value)
    await here.request('flush')
  }
  unhandle()
  assertSame(heard, values)
}

describe('keys and strings on a link with the release', () => {
  eachRole(behaviour, ['binary'])
})

function behaviour({ link }) {
  const open = async (options) => acquainted(await link(options))

  it('carries objects of 64 to 300 keys', async () => {
    const objects = [64, 65, 128, 255, 256, 257, 300].map((count) => objectOf(keysOf('key', count)))
    await assertCrosses(await open(), thrice([...objects, objects]))
  })

  it('carries keys of more than 64 characters', async () => {
    const keys = [64, 65, 256, 257, 5000].flatMap((n) => ['k'.repeat(n), 'é'.repeat(n)])
    await assertCrosses(await open(), thrice(keys.map((key) => objectOf(['id', key]))))
  })

  it('carries long and non-ASCII strings, alone and many to a message', async () => {
    const strings = ['a', 'é', '語', '🙂', '\ufeff', 'a\0é'].flatMap((unit) =>
      [0, 1, 31, 32, 255, 256, 5000].map((count) => unit.repeat(count)),
    )
    const long = ['a', '語'].map((unit) => unit.repeat(65_536))
    const fields = objectOf(keysOf('field', 40), 'plain text')
    await assertCrosses(await open(), [...strings, strings, long, ...thrice([fields])])
  })

  it('keeps the keys of messages that wait while thousands of other shapes pass', async () => {
    const muxes = await open({ window: 64 * KiB })
    const [here, there] = twins(muxes, 'paused')
    const heard = record(there, 'e')
    const waiting = []

    // The first of these wait unread at the receiver, and the rest for credit at the sender.
    // One in each round goes in fragments.
    function sendWaiting(round) {
      for (const n of range(100)) {
        const padding = '.'.repeat(n === 90 ? 100 * KiB : KiB)
        const value = { padding, inner: objectOf(keysOf(`waiting ${round} ${n % 10} `, 3), n) }
        waiting.push(value)
        here.write(value)
        here.send('e', value)
      }
    }

    for (const round of range(3)) {
      sendWaiting(round)
      await settled(muxes[0])
      const others = range(1100).map((n) => objectOf(keysOf(`other ${round} ${n} `, 1 + (n % 3))))
      await assertCrosses(muxes, thrice(others))
      assert.ok(muxes[1].stats().bufferedIn > 0 && here.backlog > 0, 'messages wait at both ends')
    }

    here.end()
    assertSame(await chunksOf(there), waiting)
    assertSame(heard, waiting)
  })
}
