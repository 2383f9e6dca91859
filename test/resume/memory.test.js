import assert from 'node:assert/strict'
import { once } from 'node:events'
import { PassThrough } from 'node:stream'
import { KiB, MiB, record, turns } from '../support/streams.js'
import { DATA, frame, hello } from './by-hand.js'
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
    const second = frame(DATA, Buffer.from('b'))
    const chunk = Buffer.concat([frame(DATA, Buffer.from('a')), second])
    // If the second frame had been decoded already, spoiling its length would go unnoticed.
    transport.once('data', () => chunk.fill(0xff, chunk.length - second.length))
    const heard = record(transport, 'data')
    await turns()
    input.write(chunk)
    await turns()
    assert.deepEqual(heard.map(String), ['a'])
  })
})
