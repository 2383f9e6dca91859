import assert from 'node:assert/strict'
import { MESSAGES } from '../../bench/stalls/messages.js'
import { VALUES } from '../../dist/app/protocol.js'
import { packAlone, unpackAlone } from '../../dist/wire/binary/alone.js'
import { range, useApp } from './support.js'

const KiB = 1024
const OVER = { code: 'MUX_LIMIT', message: /maxDecodedSize/ }

/** Counts whose memory fits in a `maxDecodedSize` of 1 MiB, and whose time does not. */
const SLOW = {
  'keys of one object': 15_000,
  'objects with a new key': 4000,
  'objects with an index key': 4000,
  'objects with inherited keys': 3000,
  'Set of colliding numbers': 1000,
  'Set of colliding bigints': 1000,
  Buffers: 4500,
  Errors: 400,
  'keys of one Error': 5000,
  'RegExp of properties': 8,
  'RegExp of sets': 100,
}

describe('a message that is slow to decode', () => {
  const { pair } = useApp()
  const limited = { ...VALUES, maxDecodedSize: 1024 * KiB }

  for (const [kind, count] of Object.entries(SLOW)) {
    it(`is refused by a receiver, but only one with a maxDecodedSize: ${kind}`, () => {
      const { bytes } = packAlone(1, MESSAGES[kind](count), VALUES)
      const read = (settings) => unpackAlone({ version: 1, what: 'it' }, bytes, settings)
      assert.equal(read(VALUES).length, 1)
      assert.throws(() => read(limited), OVER)
    })
  }

  for (const [kind, count] of Object.entries({
    ...SLOW,
    'rows of 200 keys': 500,
    Blobs: 150,
    streams: 50,
  })) {
    it(`is refused at the call, and the largest that is not arrives: ${kind}`, async () => {
      const { server, client, peer } = await pair({ maxDecodedSize: limited.maxDecodedSize })
      peer.handle('take', () => true)
      const ask = (size) => client.request('take', MESSAGES[kind](size))
      await assert.rejects(ask(count), OVER)
      for (let [fits, tooMany] = [0, count]; tooMany - fits > 1;) {
        const size = (fits + tooMany) >> 1
        if (await ask(size).catch(() => false)) fits = size
        else tooMany = size
      }
      assert.deepEqual([server.errors, client.statuses], [[], ['online']])
    })
  }
})

describe('an ordinary message of megabytes', () => {
  const { pair } = useApp()
  const row = (id) => ({
    id,
    name: `user number ${id}`,
    email: `user.${id}@example.com`,
    tags: ['a'],
  })
  const ORDINARY = {
    rows: () => range(40_000).map(row),
    'rows by their id': () => Object.fromEntries(range(30_000).map((id) => [`u${id}`, row(id)])),
    'a Map of numbers': () => new Map(range(100_000).map((id) => [id, id / 3])),
  }

  for (const [kind, make] of Object.entries(ORDINARY)) {
    it(`is within the default limits: ${kind}`, async () => {
      const { client, peer } = await pair()
      const value = make()
      peer.handle('echo', (payload) => payload)
      assert.deepEqual(await client.request('echo', value), value)
    })
  }
})
