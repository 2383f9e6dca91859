import assert from 'node:assert/strict'
import { nextEvent, nextPeer, nextStatus, range, until, useApp } from '../app/support.js'

describe('a client whose connection drops', () => {
  const { serve, connect, proxyTo, pair } = useApp()

  it('resumes, with nothing lost or repeated either way, and no new login', async () => {
    let logins = 0
    const { client, peer, proxy } = await pair({}, { auth: () => logins++ })
    const [up, down] = [[], []]
    peer.on('n', (n) => {
      if (up.push(n) % 500 === 250) proxy.cut()
      peer.send('n', n)
    })
    client.on('n', (n) => down.push(n))
    for (const n of range(2000)) {
      client.send('n', n)
      if (n % 20 === 0) await new Promise(setImmediate)
    }
    await until(() => down.length >= 2000)
    assert.deepEqual([up, down, logins], [range(2000), range(2000), 1])
    assert.deepEqual(client.statuses.slice(0, 3), ['online', 'offline', 'resumed'])
  })

  it('has a peer that is offline meanwhile', async () => {
    const { peer, proxy, server } = await pair()
    const up = proxy.down()
    await nextStatus(peer, 'offline')
    assert.deepEqual([server.stats().offline, peer.signal.aborted], [1, false])
    up()
    assert.equal((await nextStatus(peer, 'online')).resumed, true)
  })

  it('logs in afresh once the grace has passed: what had gone out rejects, and the rest follows', async () => {
    const { client, peer, proxy, server } = await pair({ grace: 10 })
    const heard = []
    await new Promise((resolve) => {
      peer.handle('ask', () => new Promise(resolve))
      client.lost = client.request('ask', 'before').catch((error) => error)
    })
    const up = proxy.down()
    await Promise.all([nextStatus(client, 'offline'), nextStatus(peer, 'closed')])
    const value = { n: 1 }
    client.send('tell', value)
    value.n = 2
    const answer = client.request('ask', 'after')
    client.send('tell', value)
    client.handle('who', () => 'me')
    server.on('connection', (next) => {
      next.on('tell', ({ n }) => heard.push(n)).handle('ask', (what) => heard.push(what))
    })
    up()
    const next = await nextPeer(server)
    assert.equal(await next.request('who'), 'me')
    assert.equal((await client.lost).code, 'MUX_RESUME_FAILED')
    assert.deepEqual([await answer, heard], [2, [1, 'after', 2]])
    assert.deepEqual(client.statuses, ['online', 'offline', 'online'])
    assert.notEqual(next.id, peer.id)
  })

  it('gets its next login while a loop that is far behind waits for it', async () => {
    const { client, peer, proxy, server } = await pair({ grace: 10 })
    server.on('connection', (next) => next.handle('ask', () => 'answer'))
    const loop = client.events('n')
    client.handle('sync', () => {})
    for (const n of range(100)) peer.send('n', n)
    assert.deepEqual((await loop.next()).value, [0])
    const up = proxy.down()
    await nextStatus(peer, 'closed')
    up()
    assert.equal(await client.request('ask'), 'answer')
    for (const n of range(99)) assert.deepEqual((await loop.next()).value, [n + 1])
  })

  describe('has a queue', () => {
    it('that asks the sender to wait, refuses past maxBuffered, and loses nothing', async () => {
      const proxy = await proxyTo()
      const client = connect(proxy, { maxBuffered: 1_000_000 })
      const text = 'x'.repeat(10_000)
      let sent = 0
      while (client.send('n', sent++, text));
      assert.ok(sent < 20)
      const refusal = { code: 'MUX_LIMIT', message: /maxBuffered/ }
      assert.throws(() => {
        for (; ; sent++) client.send('n', sent, text)
      }, refusal)
      await assert.rejects(client.request('x'), refusal)
      const heard = []
      proxy.target = (await serve({}, (peer) => peer.on('n', (n) => heard.push(n)))).port
      await client.drained()
      await until(() => heard.length >= sent)
      assert.deepEqual(heard, range(sent))
      assert.ok(sent > 90 && sent <= 100, `${sent} were taken`)
    })

    it('that takes as large a message as a link does', async () => {
      const row = { identifier: 1, description: 2, quantityInStock: 3, warehouseLocation: 4 }
      const client = connect(await serve({}, (peer) => peer.handle('put', (rows) => rows.at(-1))))
      assert.deepEqual(await client.request('put', Array(100_000).fill(row)), row)
    })

    it('that refuses at the call what cannot cross', async () => {
      const client = connect(await proxyTo())
      assert.throws(() => client.send('x', () => {}), { code: 'MUX_UNSUPPORTED_VALUE' })
      assert.throws(() => client.send(1), TypeError)
      await assert.rejects(client.request('x', new Uint8Array(5e6)), /maxMessageSize/)
    })

    it('from which a request leaves at its timeout or its signal', async () => {
      const proxy = await proxyTo()
      const client = connect(proxy)
      const controller = new AbortController()
      const aborted = client.request('ask', 1, { signal: controller.signal })
      controller.abort(new Error('never mind'))
      await assert.rejects(aborted, /never mind/)
      await assert.rejects(client.request('ask', 2, { timeout: 10 }), { code: 'MUX_TIMEOUT' })
      const asked = []
      proxy.target = (await serve({}, (peer) => peer.handle('ask', (n) => asked.push(n)))).port
      await client.request('ask', 3, { timeout: 15_000 })
      assert.deepEqual(asked, [3])
    })
  })
})

describe("a client's topics", () => {
  const { serve, connect, pair } = useApp()
  const open = { authorize: () => true }

  it('carry events to the server and the other subscribers, and back', async () => {
    const server = await serve(open)
    const [ada, bob] = [connect(server).topic('room'), connect(server).topic('room')]
    await Promise.all([ada.ready, bob.ready])
    const mine = []
    ada.onAny((...event) => mine.push(event))
    const heard = Promise.all([nextEvent(bob, 'said'), nextEvent(server.topic('room'), 'said')])
    ada.send('said', Buffer.of(1))
    assert.deepEqual(await heard, [[Uint8Array.of(1)], [Uint8Array.of(1)]])
    server.topic('room').send('news', 2)
    await nextEvent(ada, 'news')
    assert.deepEqual(mine, [['news', 2]])
  })

  it('are denied without `authorize`, which the error names', async () => {
    const { client } = await pair()
    const topic = client.topic('room')
    await assert.rejects(topic.ready, { code: 'MUX_REFUSED', message: /authorize/ })
    assert.deepEqual([client.errors, client.status], [[topic.signal.reason], 'online'])
  })

  it('are over once a publish is denied', async () => {
    const asked = []
    const authorize = (...args) => asked.push(args) === 1
    const { client } = await pair({ authenticate: () => 'ada', authorize })
    const topic = client.topic('room')
    topic.send('said')
    await until(() => topic.signal.aborted)
    assert.deepEqual(asked, [
      ['subscribe', 'room', 'ada'],
      ['publish', 'room', 'ada'],
    ])
    assert.equal(topic.send('said'), false)
  })

  it('share one subscription among their handles, which ends with the last', async () => {
    let subscriptions = 0
    const { client, server } = await pair({ authorize: () => ++subscriptions > 0 })
    client.topic('room').leave()
    const [first, second] = [client.topic('room'), client.topic('room')]
    await second.ready
    first.on('x', assert.fail).leave()
    server.topic('room').send('x')
    await nextEvent(second, 'x')
    assert.deepEqual([subscriptions, first.signal.aborted, second.signal.aborted], [1, true, false])
    second.leave()
    await until(() => server.stats().topics === 0)
    assert.deepEqual(client.errors, [])
  })

  it('deliver what was sent just before leaving', async () => {
    const { client, server } = await pair(open)
    const topic = client.topic('room')
    topic.send('bye')
    topic.leave()
    await nextEvent(server.topic('room'), 'bye')
  })

  it("come back after a new login with a 'gap', and with what was sent meanwhile", async () => {
    const { client, peer, proxy, server } = await pair({ ...open, grace: 10 })
    const topic = client.topic('room')
    await topic.ready
    const up = proxy.down()
    await Promise.all([nextStatus(peer, 'closed'), nextStatus(client, 'offline')])
    topic.send('said', 1)
    up()
    await Promise.all([nextEvent(topic, 'gap'), nextEvent(server.topic('room'), 'said')])
    server.topic('room').send('news')
    await nextEvent(topic, 'news')
  })

  it('are subscribed before what has waited goes out, so they hear what it brings about', async () => {
    const authorize = () => new Promise((resolve) => setImmediate(resolve, true))
    const server = await serve({ authorize }, (peer) =>
      peer.on('say', () => server.topic('room').send('said')),
    )
    const client = connect(server)
    client.send('say')
    await nextEvent(client.topic('room'), 'said')
  })

  it('can be swapped for others at maxTopics', async () => {
    const { client } = await pair({ ...open, maxTopics: 1 })
    for (const name of ['a', 'b', 'c']) {
      const topic = client.topic(name)
      await topic.ready
      topic.leave()
    }
    assert.deepEqual(client.errors, [])
  })

  it('keep their order when they are left and joined again, and do not hear themselves', async () => {
    const { client, server } = await pair({
      authorize: () => new Promise((resolve) => setImmediate(resolve, true)),
    })
    const heard = []
    server.topic('room').on('n', (n) => heard.push(n))
    const first = client.topic('room')
    await first.ready
    for (const n of range(50)) first.send('n', n)
    first.leave()
    await new Promise(setImmediate)
    client.topic('room').onAny(assert.fail).send('n', 50)
    await until(() => heard.length === 51)
    assert.deepEqual([heard, client.errors], [range(51), []])
  })

  it('are tried again after `authorize` has thrown', async () => {
    let calls = 0
    const { client, server } = await pair({ authorize: () => ++calls > 1 || assert.fail('busy') })
    await client.topic('room').ready
    assert.deepEqual([server.errors.map(({ message }) => message), client.errors], [['busy'], []])
  })

  it('report an event that is denied after they have been left', async () => {
    const { client } = await pair({ authorize: (action) => action === 'subscribe' })
    const topic = client.topic('room')
    await topic.ready
    topic.send('said')
    topic.leave()
    assert.equal((await until(() => client.errors[0])).code, 'MUX_REFUSED')
  })

  it('can be joined again from onError', async () => {
    let calls = 0
    const server = await serve({ authorize: () => ++calls > 1 })
    const again = await new Promise((resolve) => {
      const client = connect(server, { onError: () => resolve(client.topic('room')) })
      client.topic('room')
    })
    await again.ready
    assert.equal(again.signal.aborted, false)
  })

  it('refuse streams, opaque values and the names that a hub keeps', async () => {
    const { client, server } = await pair(open)
    const subscribed = client.topic('other')
    await subscribed.ready
    for (const topic of [client.topic('room'), subscribed, server.topic('room')]) {
      for (const event of [['gap'], ['close'], ['x', new WeakMap()], ['x', new ReadableStream()]]) {
        assert.throws(() => topic.send(...event), { code: 'MUX_UNSUPPORTED_VALUE' })
      }
    }
  })
})
