import assert from 'node:assert/strict'
import { once } from 'node:events'
import { finished } from 'node:stream/promises'
import { MessageChannel, Worker } from 'node:worker_threads'
import { connect } from 'submux'
import { fromPort } from 'submux/transports'
import { closed, KiB, range, record, textOf, turns } from '../support/streams.js'
import { StandInBrowserPort } from './stand-ins.js'

const PREMATURE = { code: 'ERR_STREAM_PREMATURE_CLOSE' }

describe('fromPort', () => {
  let port1
  let port2

  beforeEach(() => void ({ port1, port2 } = new MessageChannel()))
  afterEach(() => port1.close())

  /** A transport on port1 whose peer the test plays by hand. */
  async function greeted() {
    const transport = fromPort(port1)
    const [hello] = await once(port2, 'message')
    port2.postMessage({ submux: 'hello', from: 1, to: hello.from })
    return transport
  }

  it('closes with no error when it is destroyed while a write waits', async () => {
    const transport = fromPort(port1)
    const written = new Promise((resolve) => transport.write('x'.repeat(4096 * KiB), resolve))
    await closed(transport.destroy())
    assert.equal(transport.errored, null)
    assert.equal((await written).code, 'MUX_CLOSED')
  })

  it("sends only a chunk's own bytes, never the rest of its pool", async () => {
    const messages = record(port2, 'message')
    const pooled = Buffer.from('secret, public, secret').subarray(8, 14)
    fromPort(port1).end(pooled)
    assert.equal(await textOf(fromPort(port2)), 'public')
    const sizes = messages.flatMap(({ bytes }) => bytes?.buffer.byteLength ?? [])
    assert.deepEqual(sizes, [6])
  })

  it('keeps no more than its own bytes of a view that waits for the reader', async () => {
    const transport = await greeted()
    port2.postMessage({ submux: 'data', bytes: new Uint8Array(1024 * KiB).subarray(0, 100) })
    await once(port1, 'message')
    await once(transport, 'readable')
    assert.equal(transport.read().buffer.byteLength, 100)
  })

  it('takes one message each way for a request, and seldom an acknowledgement', async () => {
    const [a, b] = [connect(fromPort(port1)), connect(fromPort(port2))]
    b.substream('s').handle('next', (n) => n + 1)
    const calls = a.substream('s')
    await calls.request('next', 0)
    const heard = [record(port1, 'message'), record(port2, 'message')]
    for (const n of range(1000)) assert.equal(await calls.request('next', n), n + 1)
    for (const { length } of heard) assert.ok(length <= 1005, `${length} messages`)
  })

  it('ignores messages that are not its own, of any shape', async () => {
    const [a, b] = [fromPort(port1), fromPort(port2)]
    a.write('one ')
    await once(b, 'readable')
    const others = [null, undefined, 0, 'end', ['submux'], { data: null }, { submux: 1 }]
    for (const other of [...others, new Uint8Array(3), { submux: 'new' }]) port1.postMessage(other)
    a.end('two')
    assert.equal(await textOf(b), 'one two')
  })

  it('can be used again on the same port, and hears nothing meant for the last stream', async () => {
    const [a, b] = [fromPort(port1), fromPort(port2)]
    a.write('x')
    await once(b, 'data')
    b.write('stale')
    a.destroy()
    const next = fromPort(port1)
    await closed(b)
    fromPort(port2).end('fresh')
    assert.equal(await textOf(next), 'fresh')
  })

  it('closes early when a new stream takes the place of its peer', async () => {
    const transport = await greeted()
    port2.postMessage({ submux: 'hello', from: 2 })
    await assert.rejects(finished(transport), PREMATURE)
  })

  it('tells a late peer that it was destroyed', async () => {
    fromPort(port1).destroy()
    await turns()
    await assert.rejects(finished(fromPort(port2)), PREMATURE)
  })

  it('ends when the port is closed, after what was sent', async () => {
    const [a, b] = [fromPort(port1), fromPort(port2)]
    a.write('last', () => port1.close())
    const [text] = await Promise.all([textOf(b), finished(a), finished(b)])
    assert.equal(text, 'last')
  })

  it('ends at once on a port that has already closed', async () => {
    port1.close()
    await once(port1, 'close')
    assert.equal(await textOf(fromPort(port1)), '')
  })

  it('ends if the peer greeted it and closed before it began', async () => {
    port1.postMessage({ submux: 'hello', from: 1 })
    port1.close()
    await turns()
    assert.equal(await textOf(fromPort(port2)), '')
  })

  it('closes early when a Worker throws', async () => {
    const worker = new Worker('throw new Error("crash")', { eval: true })
    const [[error]] = await Promise.all([
      once(worker, 'error'),
      assert.rejects(finished(fromPort(worker)), PREMATURE),
    ])
    assert.equal(error.message, 'crash')
  })

  it('fails if a stand-in browser Worker does not load, but not if it throws', async () => {
    const worker = new StandInBrowserPort(port1)
    const transport = fromPort(worker)
    worker.dispatchEvent(Object.assign(new Event('error'), { message: 'Uncaught Error' }))
    assert.equal(transport.destroyed, false)
    worker.dispatchEvent(new Event('error'))
    await assert.rejects(finished(transport), { code: 'MUX_CLOSED', message: /not be loaded/ })
  })

  it('fails with the error of a port that cannot post', async () => {
    const error = new Error('Object has been destroyed')
    port1.postMessage = () => assert.fail(error)
    await assert.rejects(finished(fromPort(port1)), error)
  })

  it('refuses a window', () => {
    const window = new StandInBrowserPort(port1)
    window.window = window
    assert.throws(() => fromPort(window), { name: 'TypeError', message: /MessageChannel/ })
  })

  const data = { submux: 'data', bytes: new Uint8Array(256 * KiB) }
  const faults = {
    'data that is not bytes': [{ submux: 'data', bytes: 'text' }],
    'data after its end': [data, { submux: 'end' }, data],
    'more than its window': range(5).map(() => data),
    'an acknowledgement with no cost': [{ submux: 'ack' }],
    'an acknowledgement of unsent data': [{ submux: 'ack', cost: 1 }],
  }
  for (const [fault, messages] of Object.entries(faults)) {
    it(`fails if the peer sends ${fault}`, async () => {
      const transport = await greeted()
      for (const message of messages) port2.postMessage(message)
      await assert.rejects(finished(transport), { code: 'MUX_PROTOCOL', message: RegExp(fault) })
    })
  }
})
