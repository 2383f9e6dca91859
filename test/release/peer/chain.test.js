import assert from 'node:assert/strict'
import { once } from 'node:events'
import { bytesOf, chunksOf, range, take } from '../../support/streams.js'
import { eachDirection, twins } from './pairs.js'
import { large, mixed } from './samples.js'

// Each row has the other version in the middle. That mux is a reader, and a relay for the last.

describe('a chain with the release', () => {
  eachDirection(({ from, to, chain }) => {
    const row = () => chain(from, to, from)

    it('brings events, data and fragments to the middle and past it', async () => {
      const [first, ...readers] = twins(await row())
      const values = [...range(10).map(mixed), large, 'last']
      const arrived = readers.flatMap((each) => [take(each, 'e', values.length), chunksOf(each)])
      for (const value of values) {
        first.send('e', value)
        first.write(value)
      }
      first.end()
      for (const each of await Promise.all(arrived)) assert.deepEqual(each, values)
    })

    it('brings a byte substream to the middle and past it', async () => {
      const [first, ...readers] = twins(await row(), 's', { objectMode: false })
      first.end(large.bytes)
      assert.deepEqual(await Promise.all(readers.map(bytesOf)), [large.bytes, large.bytes])
    })

    it('brings a failure to the middle and past it', async () => {
      const [first, ...readers] = twins(await row())
      const error = Object.assign(new TypeError('no good'), { code: 'E_BAD' })
      first.error(error)
      const failures = await Promise.all(readers.map((each) => once(each, 'error')))
      assert.deepEqual(failures, [[error], [error]])
    })

    it('joins what both versions send under one name', async () => {
      const [first, middle, last] = twins(await row())
      first.send('e', mixed(1))
      middle.on('e', ({ n }) => middle.send('reply', mixed(n + 1)))
      const heard = await Promise.all([once(last, 'e'), once(last, 'reply')])
      assert.deepEqual(heard, [[mixed(1)], [mixed(2)]])
    })
  })
})
