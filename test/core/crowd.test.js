import assert from 'node:assert/strict'
import { pair } from 'submux'

describe('thousands of writers that heed backpressure', () => {
  it('are asked to wait long before they would reach maxBuffered together', () => {
    const [a, b] = pair()
    let writers = Array.from({ length: 4000 }, (_, n) => a.substream(String(n)))
    const all = writers
    const text = 'x'.repeat(100)
    while (writers.length > 0) writers = writers.filter((writer) => writer.send('e', text))
    assert.ok(all.every((writer) => !writer.destroyed))
    assert.ok(a.stats().bufferedOut < 16 * 1024 * 1024)
    for (const mux of [a, b]) mux.destroy()
  })
})
