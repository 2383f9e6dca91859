import assert from 'node:assert/strict'
import { once } from 'node:events'
import net from 'node:net'
import { createClient, MuxError } from 'submux/client'
import { WebSocketServer } from 'ws'
import { HOST, nextEvent, nextPeer, nextStatus, until, useApp } from '../app/support.js'

describe("a client's login", () => {
  const { serve, connect, proxyTo, pair, later } = useApp()

  it('gives `auth` to authenticate, with the request, and its user to the peer', async () => {
    const authenticate = async (auth, { request }) => ({ ...auth, url: request.url })
    const { peer, client } = await pair({ authenticate }, { auth: { since: new Date(0) } })
    assert.deepEqual(peer.user, { since: new Date(0), url: '/submux' })
    assert.deepEqual([client.status, peer.status], ['online', 'online'])
  })

  for (const nobody of [undefined, null, false, '']) {
    it(`is refused for good if authenticate gives ${JSON.stringify(nobody)}`, async () => {
      const proxy = await proxyTo(await serve({ authenticate: () => nobody }, assert.fail))
      const client = connect(proxy)
      const request = client.request('x')
      const { error } = await nextStatus(client, 'closed')
      assert.match(error.message, /authenticate/)
      for (const promise of [client.ready, request])
        await assert.rejects(promise, { code: 'MUX_REFUSED' })
      assert.deepEqual([client.statuses, proxy.dials], [['closed'], 1])
    })
  }

  it('is refused with the reason that authenticate throws', async () => {
    const server = await serve({
      authenticate: () => Promise.reject(new MuxError('MUX_REFUSED', 'banned')),
    })
    await assert.rejects(connect(server).ready, new MuxError('MUX_REFUSED', 'banned'))
    assert.deepEqual(server.errors, [])
  })

  it("is tried again after the server's own fault, of which the client learns nothing", async () => {
    let calls = 0
    const server = await serve({ authenticate: () => ++calls > 2 || assert.fail('secret') })
    const client = connect(server)
    const { error } = await nextStatus(client, 'offline')
    assert.doesNotMatch(`${error.message} ${error.cause}`, /secret/)
    await client.ready
    assert.deepEqual(
      server.errors.map(({ message }) => message),
      ['secret', 'secret'],
    )
  })

  it('is tried again if `auth` fails, unless that refuses', async () => {
    const server = await serve()
    let calls = 0
    const client = connect(server, { auth: async () => ++calls > 1 || assert.fail('no token') })
    await client.ready
    assert.deepEqual(
      client.errors.map(({ message }) => message),
      ['no token'],
    )
    const auth = () => Promise.reject(new MuxError('MUX_REFUSED', 'signed out'))
    await assert.rejects(connect(server, { auth }).ready, /signed out/)
  })

  it('fails for good with an `auth` that is too large, or cannot cross', async () => {
    const server = await serve()
    await connect(server, { auth: 'x'.repeat(15_000) }).ready
    await assert.rejects(connect(server, { auth: 'x'.repeat(16_000) }).ready, /maxLoginSize/)
    await assert.rejects(connect(server, { auth: { a: Promise.resolve() } }).ready, /Promise/)
  })

  it('may be as large as a raised maxLoginSize allows', async () => {
    const maxLoginSize = 2 ** 20
    const { peer } = await pair(
      { maxLoginSize, authenticate: (auth) => auth.length },
      { auth: 'x'.repeat(maxLoginSize - 1060) },
    )
    assert.equal(peer.user, maxLoginSize - 1060)
  })

  it('waits for a server that starts late, and says why', async () => {
    const proxy = await proxyTo()
    const client = connect(proxy)
    assert.equal(client.status, 'connecting')
    client.send('early', 1)
    assert.ok((await nextStatus(client, 'offline')).error instanceof Error)
    const server = await serve()
    const heard = new Promise((resolve) =>
      server.on('connection', (peer) => peer.on('early', resolve)),
    )
    proxy.target = server.port
    assert.equal(await heard, 1)
  })

  it('says so if the server speaks another protocol', async () => {
    const other = new WebSocketServer({ port: 0, host: HOST })
    later(() => other.close())
    other.on('connection', (ws) => ws.send('0{"sid":"x"}'))
    await once(other, 'listening')
    const { error } = await nextStatus(connect(`ws://${HOST}:${other.address().port}`), 'offline')
    assert.equal(error.code, 'MUX_PROTOCOL')
  })

  it('is closed for good by peer.close, after what was sent, even during a drop', async () => {
    const { client, peer, proxy, server } = await pair()
    const up = proxy.down()
    await nextStatus(peer, 'offline')
    peer.send('last')
    peer.close('banned')
    assert.equal(peer.signal.reason.message, 'banned')
    up()
    const [, { error }] = await Promise.all([
      nextEvent(client, 'last'),
      nextStatus(client, 'closed'),
    ])
    assert.deepEqual([error.code, error.message, server.peers.size], ['MUX_CLOSED', 'banned', 0])
  })

  it('is closed by peer.close although a loop is far behind', async () => {
    const { client, peer } = await pair()
    client.events('job')
    for (let i = 0; i < 40; i++) peer.send('job')
    peer.close('banned')
    assert.equal((await nextStatus(client, 'closed')).error.message, 'banned')
  })

  it('is not cut short by a small grace', async () => {
    const server = await serve()
    const dial = () =>
      new Promise((resolve) => setTimeout(() => resolve(net.connect(tcp.address().port, HOST)), 20))
    const tcp = net.createServer((socket) => server.accept(socket))
    later(() => tcp.close())
    await once(tcp.listen(0, HOST), 'listening')
    const client = connect(dial, { grace: 0 })
    await client.ready
    assert.deepEqual(client.statuses, ['online'])
  })

  it("lets a handler ask the server whose 'connection' listener waits for it, past the queue", async () => {
    const server = await serve({ authorize: () => true }, async (peer) => {
      peer.handle('inner', () => 'inner')
      const answer = await peer.request('outer')
      peer.handle('result', () => answer)
    })
    const client = connect(server)
    client.topic('room')
    client.handle('outer', () => client.request('inner'))
    assert.equal(await client.request('result'), 'inner')
  })

  it('is heard no more once the peer has been closed', async () => {
    const { client, peer } = await pair()
    const heard = []
    peer.on('n', (n) => peer.close(`after ${heard.push(n)}`))
    for (const n of [1, 2, 3]) client.send('n', n)
    await assert.rejects(client.request('x'), { code: 'MUX_CLOSED' })
    assert.deepEqual(heard, [1])
  })

  describe('when the server asks again', () => {
    it('gets the new user, and closes on a refusal', async () => {
      const tokens = ['ada', 'admin', undefined]
      const { client, peer } = await pair(
        { authenticate: (token) => token },
        { auth: () => tokens.shift() },
      )
      assert.deepEqual([await peer.reauthenticate(), peer.user], [true, 'admin'])
      assert.equal(await peer.reauthenticate(), false)
      assert.equal((await nextStatus(client, 'closed')).error.code, 'MUX_REFUSED')
    })

    it("ends if `auth` throws, which the client's onError hears", async () => {
      let calls = 0
      const { client, peer } = await pair(
        {},
        { auth: () => ++calls !== 2 || assert.fail('no token') },
      )
      assert.equal(await peer.reauthenticate(), false)
      assert.deepEqual(
        client.errors.map(({ message }) => message),
        ['no token'],
      )
    })

    it('cannot be kept by giving no answer', async () => {
      const tokens = ['ada', new Promise(() => {}), 'bob']
      const options = { authenticate: (token) => token, loginTimeout: 500 }
      const { server, peer } = await pair(options, { auth: () => tokens.shift() })
      assert.deepEqual([await peer.reauthenticate(), peer.status], [false, 'closed'])
      assert.equal((await nextPeer(server)).user, 'bob')
    })
  })
})

describe('client.close', () => {
  const { serve, connect, proxyTo, pair } = useApp()

  it('is harmless twice in the tick of the creation, and dials nothing', async () => {
    let dials = 0
    for (const _ of [1, 2]) {
      const client = createClient(() => dials++)
      client.topic('a').leave()
      await Promise.all([client.close(), client.close()])
      await assert.rejects(client.ready, { code: 'MUX_CLOSED' })
    }
    assert.equal(dials, 0)
  })

  it('delivers what was sent before the first login, on topics too', async () => {
    const heard = []
    const server = await serve({ authorize: () => true }, (peer) =>
      peer.on('x', (n) => heard.push(n)),
    )
    server.topic('t').on('x', (n) => heard.push(n))
    const client = connect(server)
    client.send('x', 1)
    client.topic('t').send('x', 2)
    await client.close()
    assert.deepEqual([new Set(heard), client.statuses], [new Set([1, 2]), ['closed']])
    await until(() => server.peers.size === 0)
  })

  it('delivers its queue although a sender asks for drained() meanwhile', async () => {
    let count = 0
    const client = connect(await serve({}, (peer) => peer.on('x', () => count++)))
    for (let i = 0; i < 100; i++) client.send('x', 'x'.repeat(10_000))
    const closed = client.close()
    await assert.rejects(client.drained(), { code: 'MUX_CLOSED' })
    await closed
    assert.equal(count, 100)
  })

  it('waits for answers and uploads, but not for downloads', async () => {
    const { client, peer } = await pair()
    let size = 0
    peer.on(
      'put',
      (stream) =>
        void stream.pipeTo(new WritableStream({ write: (chunk) => void (size += chunk.length) })),
    )
    peer.handle('feed', () => new ReadableStream())
    peer.handle('add', async (n) => n + 1)
    const feed = await client.request('feed')
    client.send('put', new Blob([new Uint8Array(3_000_000)]).stream())
    const answer = client.request('add', 1)
    await client.close({ timeout: 60_000 })
    assert.deepEqual([await answer, size], [2, 3_000_000])
    await assert.rejects(feed.getReader().read(), { code: 'MUX_CLOSED' })
  })

  it('does not wait for a download that has arrived, nor for a handler that heeds its signal', async () => {
    const { client, peer } = await pair()
    peer.handle('get', () => ReadableStream.from([1]))
    client.handle('wait', (_, { signal }) => once(signal, 'abort').then(() => 'aborted'))
    const answer = peer.request('wait')
    const download = await client.request('get')
    for (let i = 0; i < 3; i++) await client.request('get')
    await client.close({ timeout: 60_000 })
    assert.deepEqual([await answer, (await download.getReader().read()).value], ['aborted', 1])
  })

  it('delivers to a server that is closing', async () => {
    const { client, peer, server } = await pair()
    peer.handle('slow', async () => (await nextEvent(peer, 'held'))[0])
    const answer = client.request('slow')
    void server.close({ timeout: 60_000 })
    await nextStatus(client, 'offline')
    client.send('held', 'arrived')
    await client.close()
    assert.equal(await answer, 'arrived')
  })

  it('gives up on a handler at its timeout', async () => {
    const { client, peer } = await pair()
    peer.handle('never', () => new Promise(() => {}))
    const answer = client.request('never')
    await client.close({ timeout: 50 })
    await assert.rejects(answer, { code: 'MUX_CLOSED' })
    await until(() => peer.signal.aborted)
  })

  it('rejects what waits while it is offline, and dials no more', async () => {
    const proxy = await proxyTo()
    const client = connect(proxy)
    await nextStatus(client, 'offline')
    const answer = client.request('x')
    await client.close()
    await assert.rejects(answer, { code: 'MUX_CLOSED' })
  })
})
