import assert from 'node:assert/strict'
import { pipeline } from 'node:stream/promises'
import { pair } from 'submux'

describe('many writers that heed backpressure', () => {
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

  it('all get through with large chunks in object mode', async () => {
    const [a, b] = pair({ maxBuffered: 16 * 1024 * 1024 })
    let received = 0
    b.on('connection', (stream) => stream.on('data', () => received++))
    const chunks = Array(17).fill(Buffer.alloc(256 * 1024))
    await Promise.all(Array.from({ length: 10 }, () => pipeline(chunks, a.createStream())))
    await a.close()
    assert.equal(received, 170)
  })
})
