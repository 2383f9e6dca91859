import assert from 'node:assert/strict'
import { collect, nextEvent, nextPeer, nextStatus, range, until, useApp } from '../app/support.js'

const LONG = { timeout: 60_000 }

describe('server.close', () => {
  const { serve, connect, proxyTo, pair } = useApp()

  it('hands a busy client on, with nothing lost, repeated or reordered either way', async () => {
    const [told, published, echoed, askedBack, failures] = [[], [], [], [], []]
    async function start() {
      const server = await serve({ authorize: () => true }, async (peer) => {
        peer.on('tell', async (n) => {
          told.push(n)
          await new Promise(setImmediate)
          peer.send('echo', n)
        })
        peer.handle('ask', async (n) => n)
        void (async () => {
          while (!peer.signal.aborted)
            askedBack.push(await peer.request('back').catch((error) => failures.push(error)))
        })()
      })
      server.use(async (_call, next) => next())
      server.topic('t').on('tell', (n) => published.push(n))
      return server
    }
    let server = await start()
    const proxy = await proxyTo(server)
    const client = connect(proxy)
    const topic = client.topic('t')
    let backs = 0
    client.on('echo', (n) => echoed.push(n)).handle('back', async () => backs++)
    const answers = []
    let isDeploying = true
    const sending = (async () => {
      for (let n = 0; isDeploying; n++) {
        client.send('tell', n)
        topic.send('tell', n)
        answers.push(client.request('ask', n))
        await new Promise(setImmediate)
      }
    })()
    for (const _ of range(8)) {
      await until(() => server.peers.size > 0 && client.status === 'online')
      const old = server
      server = await start()
      proxy.target = server.port
      await old.close(LONG)
      assert.deepEqual(old.errors, [])
    }
    isDeploying = false
    await sending
    const all = range(answers.length)
    assert.deepEqual(await Promise.all(answers), all)
    await until(() => echoed.length >= all.length && published.length >= all.length)
    await server.close(LONG)
    assert.deepEqual([told, published, echoed], [all, all, all])
    assert.deepEqual([askedBack, failures, client.errors], [range(backs), [], []])
  })

  it('finishes an upload and a download that are under way', async () => {
    const { client, peer, server } = await pair()
    peer.on('put', (stream) => void collect(stream).then((items) => peer.send('got', items.length)))
    peer.handle('get', () => ReadableStream.from(range(50_000)))
    const download = await client.request('get')
    client.send('put', ReadableStream.from(range(50_000)))
    const [, items, got] = await Promise.all([
      server.close(LONG),
      collect(download),
      nextEvent(client, 'got'),
    ])
    assert.deepEqual([items, got], [range(50_000), [50_000]])
  })

  it('leaves a download readable that has arrived in full', async () => {
    const { client, peer, server } = await pair()
    peer.handle('get', () => ReadableStream.from(range(3)))
    const download = await client.request('get')
    await server.close(LONG)
    assert.deepEqual(await collect(download), range(3))
  })

  it("serves what a client's handler asks with its signal", async () => {
    const { client, peer, server } = await pair()
    peer.handle('inner', () => 'inner')
    client.handle('outer', async (_, { signal }) => {
      await until(() => client.status === 'offline')
      return client.request('inner', undefined, { signal })
    })
    const [answer] = await Promise.all([peer.request('outer'), server.close(LONG)])
    assert.equal(answer, 'inner')
  })

  it('waits for a loop over events', async () => {
    const done = []
    const server = await serve({}, async (peer) => {
      for await (const [n] of peer.events('n'))
        done.push(await new Promise((resolve) => setTimeout(resolve, 2, n)))
    })
    const client = connect(server)
    for (const n of range(40)) client.send('n', n)
    await client.ready
    await server.close(LONG)
    assert.deepEqual(done, range(40))
  })

  it("does not wait for a client's loop that is far behind", async () => {
    const { client, peer, server } = await pair()
    const loop = client.events('n')
    for (const n of range(100)) peer.send('n', n)
    await server.close(LONG)
    for (const n of range(100)) assert.deepEqual((await loop.next()).value, [n])
  })

  it('lets a client that had dropped resume, but takes no new login', async () => {
    const { client, peer, proxy, server } = await pair()
    const up = proxy.down()
    await nextStatus(peer, 'offline')
    peer.send('missed')
    const closed = server.close(LONG)
    server.on('connection', assert.fail)
    await nextStatus(connect(server), 'offline')
    up()
    await Promise.all([nextEvent(client, 'missed'), closed])
    assert.deepEqual(server.errors, [])
  })

  it('gives up on what is endless at its timeout, and still delivers the events', async () => {
    const { client, peer, proxy, server } = await pair()
    let signal
    peer.handle('never', (_, context) => new Promise(() => (signal = context.signal)))
    peer.handle('feed', () => new ReadableStream())
    const never = client.request('never').catch((error) => error)
    const feed = collect(await client.request('feed')).catch((error) => error)
    const next = await serve()
    proxy.target = next.port
    const closed = server.close({ timeout: 400 })
    peer.send('last')
    await Promise.all([closed, nextEvent(client, 'last'), nextPeer(next)])
    assert.match((await never).code, /MUX_CLOSED|MUX_RESUME_FAILED/)
    assert.match((await feed).code, /MUX_CLOSED|MUX_RESUME_FAILED/)
    assert.deepEqual([signal.aborted, peer.signal.aborted], [true, true])
  })

  it('drops what a timer still sends, and does not throw', async () => {
    const { server, peer } = await pair()
    await server.close()
    for (const target of [server, server.to('group'), server.topic('topic'), peer]) {
      assert.doesNotThrow(() => target.send('tick'))
    }
  })

  it('settles although a client never returns, and a listener never settles', async () => {
    const server = await serve({}, () => new Promise(() => {}))
    const proxy = await proxyTo(server)
    await Promise.all([connect(server).ready, connect(proxy).ready])
    proxy.down()
    await Promise.all([server.close({ timeout: 50 }), server.close()])
    await until(() => server.peers.size === 0)
    await assert.rejects(server.listen(0), { code: 'MUX_CLOSED' })
  })
})
