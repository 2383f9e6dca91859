import assert from 'node:assert/strict'
import { createHash, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { createReadStream, readFileSync } from 'node:fs'
import { z } from 'zod'
import { collect, nextEvent, nextStatus, range, until, useApp } from './support.js'

const hashOf = (bytes) => createHash('sha256').update(bytes).digest('hex')
const bytesOf = async (stream) => Buffer.concat(await collect(stream))

function endless() {
  const source = { pulls: 0 }
  source.cancelled = new Promise((resolve) => {
    source.stream = new ReadableStream({
      pull: (controller) => controller.enqueue(new Uint8Array(16_384).fill(source.pulls++)),
      cancel: resolve,
    })
  })
  return source
}

describe('streams in the messages of a client and a peer', () => {
  const { pair } = useApp()

  it('carry a Blob of any size as a Web stream of Uint8Arrays, through a cut', async () => {
    const { client, peer, proxy } = await pair()
    const bytes = randomBytes(9 * 1024 * 1024)
    peer.handle('upload', async ({ body }) => {
      assert.ok(body instanceof ReadableStream)
      const chunks = []
      for await (const chunk of body) if (chunks.push(chunk) === 20) proxy.cut()
      assert.ok(chunks.every((chunk) => chunk.constructor === Uint8Array))
      return hashOf(Buffer.concat(chunks))
    })
    assert.equal(
      await client.request('upload', { body: new Blob([bytes]).stream() }),
      hashOf(bytes),
    )
    assert.deepEqual(client.statuses, ['online', 'offline', 'resumed'])
  })

  it('cut a chunk of bytes that is larger than a message', async () => {
    const { client, peer } = await pair({ maxMessageSize: 4096 })
    const bytes = randomBytes(50_000)
    peer.handle('get', async function* () {
      yield bytes
    })
    assert.deepEqual(await bytesOf(await client.request('get')), bytes)
  })

  it("carry a generator's values, and then its error", async () => {
    const { client, peer } = await pair()
    peer.handle('count', async function* () {
      yield* [1, { at: new Date(0) }]
      throw new RangeError('no more')
    })
    const reader = (await client.request('count')).getReader()
    assert.equal((await reader.read()).value, 1)
    assert.deepEqual((await reader.read()).value, { at: new Date(0) })
    await assert.rejects(reader.read(), new RangeError('no more'))
  })

  it('carry a Node stream, or the error of a file that is not there', async () => {
    const { client, peer } = await pair()
    peer.handle('read', (path) => createReadStream(path))
    const path = import.meta.filename
    assert.deepEqual(await bytesOf(await client.request('read', path)), readFileSync(path))
    await assert.rejects(bytesOf(await client.request('read', `${path}.no`)), { code: 'ENOENT' })
  })

  it('hold their source back until they are read, and cancel it with the reason', async () => {
    const { client, peer } = await pair()
    const source = endless()
    peer.handle('sync', () => {})
    client.send('feed', source.stream)
    const [stream] = await nextEvent(peer, 'feed')
    for (let i = 0; i < 50; i++) await client.request('sync')
    assert.ok(source.pulls < 64, `${source.pulls} chunks were taken`)
    await stream.cancel(new Error('enough'))
    assert.equal((await source.cancelled).message, 'enough')
  })

  const unwanted = {
    'nobody listens': () => {},
    'the listener throws': (peer) => peer.on('feed', () => assert.fail('careless')),
    'middleware drops the event': (_peer, server) => server.use(() => {}),
  }
  for (const [why, prepare] of Object.entries(unwanted)) {
    it(`are cancelled if ${why}`, async () => {
      const { client, peer, server } = await pair()
      const source = endless()
      prepare(peer, server)
      client.send('feed', source.stream)
      assert.equal((await source.cancelled).code, 'MUX_CLOSED')
    })
  }

  it('pass a schema that keeps them, and are cancelled if it leaves them out', async () => {
    const validate = { requests: { put: z.object({ kept: z.instanceof(ReadableStream) }) } }
    const { client, peer } = await pair({ validate })
    const source = endless()
    peer.handle('put', ({ kept }) => collect(kept))
    const kept = ReadableStream.from([1, 2])
    assert.deepEqual(await client.request('put', { kept, extra: source.stream }), [1, 2])
    assert.match((await source.cancelled).message, /schema left this stream out/)
  })

  it('let the other end write, and confirm its close', async () => {
    const { client, peer } = await pair()
    const written = []
    peer.handle(
      'open',
      () =>
        new WritableStream({
          write: (n) => void written.push(n),
          close: () => void written.push('closed'),
        }),
    )
    await ReadableStream.from(range(3)).pipeTo(await client.request('open'))
    assert.deepEqual(written, [0, 1, 2, 'closed'])
  })

  it('fail a writer whose destination has failed', async () => {
    const { client, peer } = await pair()
    peer.handle('open', () => new WritableStream({ write: () => assert.fail('disk full') }))
    await assert.rejects(endless().stream.pipeTo(await client.request('open')), /disk full/)
  })

  it('fail a writer whose destination fails as it closes', async () => {
    const { client, peer } = await pair()
    peer.handle('open', () => new WritableStream({ close: () => assert.fail('disk full') }))
    await assert.rejects(ReadableStream.from([1]).pipeTo(await client.request('open')), /disk full/)
  })

  it('carry both sides of a TransformStream', async () => {
    const { client, peer } = await pair()
    peer.handle('double', () => new TransformStream({ transform: (n, out) => out.enqueue(2 * n) }))
    const doubled = ReadableStream.from(range(3)).pipeThrough(await client.request('double'))
    assert.deepEqual(await collect(doubled), [0, 2, 4])
  })

  it('wait unread while the client is offline', async () => {
    const { client, peer, proxy } = await pair()
    peer.handle('put', ([stream, blob]) => Promise.all([collect(stream), blob.text()]))
    const up = proxy.down()
    await nextStatus(client, 'offline')
    const answer = client.request('put', [ReadableStream.from([1, 2]), new Blob(['text'])])
    const missing = createReadStream('no such file')
    const failure = client.request('put', [missing, new Blob([])])
    await once(missing, 'close').catch(() => {})
    up()
    assert.deepEqual(await answer, [[1, 2], 'text'])
    await assert.rejects(failure, { code: 'ENOENT' })
  })

  it('fail at both ends when the login is lost', async () => {
    const { client, peer, proxy } = await pair({ grace: 10 })
    const source = endless()
    client.send('feed', source.stream)
    const reading = collect((await nextEvent(peer, 'feed'))[0])
    const up = proxy.down()
    await assert.rejects(reading, { code: 'MUX_RESUME_FAILED' })
    up()
    assert.equal((await source.cancelled).code, 'MUX_RESUME_FAILED')
  })

  it('can be passed on to the client again', async () => {
    const { client, peer, server } = await pair()
    peer.handle('echo', (stream) => stream)
    assert.deepEqual(
      await collect(await client.request('echo', ReadableStream.from(range(500)))),
      range(500),
    )
    await until(() => server.stats().bufferedIn + server.stats().bufferedOut === 0)
  })
})
