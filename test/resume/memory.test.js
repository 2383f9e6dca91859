import assert from 'node:assert/strict'
import { once } from 'node:events'
import { PassThrough } from 'node:stream'
import { KiB, MiB, take } from '../support/streams.js'
import { DATA, frame, hello, PING } from './by-hand.js'
import { useRigs } from './rig.js'

describe('what a session holds of a chunk', () => {
  const { rig } = useRigs()

  /** A session whose client is played by hand, and whose chunks arrive as they are written. */
  async function session() {
    const net = rig()
    const input = new PassThrough()
    net.accept({ readable: input, writable: new PassThrough().resume() })
    const opened = once(net, 'session')
    input.write(hello())
    const [transport] = await opened
    return { input, transport }
  }

  it('is only the data in it, while that waits for the reader', async () => {
    const { input, transport } = await session()
    // Frames of length 0 are skipped.
    input.write(Buffer.concat([frame(DATA, Buffer.from('x')), Buffer.alloc(MiB)]))
    await once(transport, 'readable')
    assert.ok(transport.read().buffer.byteLength < KiB)
  })

  it('is one frame at a time, however many it has', async () => {
    const { input, transport } = await session()
    const before = process.memoryUsage().heapUsed
    let growth
    transport.once('data', () => (growth = process.memoryUsage().heapUsed - before))
    const data = take(transport, 'data', 1)
    input.write(Buffer.concat([frame(DATA, Buffer.from('x')), Buffer.alloc(MiB, frame(PING))]))
    await data
    assert.ok(growth < 8 * MiB, `the heap grew by ${growth} bytes`)
  })
})
