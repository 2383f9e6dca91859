import assert from 'node:assert/strict'
import { MuxError } from 'submux/server'
import { z } from 'zod'
import { nextEvent, range, until, useApp } from '../app/support.js'

const turn = () => new Promise(setImmediate)

describe("a server's 'connection' listener", () => {
  const { serve, connect } = useApp()

  it("has the client's messages wait until it has settled, and may ask the client meanwhile", async () => {
    const server = await serve({}, async (peer) => {
      const name = await peer.request('name')
      peer.handle('greet', () => `hello ${name}`)
    })
    const client = connect(server)
    client.handle('name', () => 'ada')
    assert.equal(await client.request('greet'), 'hello ada')
  })

  it('may fail, which onError hears with the peer', async () => {
    const heard = []
    const server = await serve({ onError: (...args) => heard.push(args) }, async (peer) => {
      peer.handle('ping', () => 'pong')
      throw new Error('careless')
    })
    assert.equal(await connect(server).request('ping'), 'pong')
    assert.deepEqual(heard, [[new Error('careless'), ...server.peers]])
  })

  it('is named to onError if it does not settle', async () => {
    const server = await serve({ loginTimeout: 500 }, () => new Promise(() => {}))
    connect(server)
    assert.match(
      (await until(() => server.errors[0])).message,
      /'connection' listener has not settled/,
    )
  })
})

describe('server.use', () => {
  const { pair } = useApp()

  it('runs around events and requests, the first outermost', async () => {
    const { client, peer, server } = await pair()
    const log = []
    for (const layer of ['a', 'b']) {
      server.use(async (call, next) => {
        assert.equal(call.peer, peer)
        log.push(`${layer} ${call.kind} ${call.name} ${call.args.join()}`)
        log.push(`${layer} got ${String(await next())}`)
      })
    }
    peer.on('tell', () => turn().then(() => log.push('told'))).handle('ask', (n) => n + 1)
    client.send('tell', 1, 2)
    await until(() => log.length === 5)
    assert.equal(await client.request('ask', 1), 2)
    assert.deepEqual(log, [
      ...['a event tell 1,2', 'b event tell 1,2', 'told', 'b got undefined', 'a got undefined'],
      ...['a request ask 1', 'b request ask 1', 'b got 2', 'a got 2'],
    ])
  })

  it('keeps the order however long it takes, but does not wait for handlers', async () => {
    const { client, peer, server } = await pair()
    const heard = []
    server.use(async ({ args: [n] }, next) => {
      for (let i = 0; i < 5 - n; i++) await turn()
      await next()
    })
    peer.on('n', (n) => heard.push(n)).handle('n', (n) => (heard.push(n), nextEvent(peer, 'last')))
    client.send('n', 0)
    const answer = client.request('n', 1)
    client.send('n', 2)
    client.send('last', 3)
    assert.deepEqual([await answer, heard], [[3], [0, 1, 2]])
  })

  it('drops what it does not pass on, and refuses with what it throws', async () => {
    const { client, peer, server } = await pair()
    server.use(({ name }) => {
      if (name === 'admin') throw new MuxError('MUX_REFUSED', 'admins only')
    })
    peer.onAny(assert.fail).handle('other', assert.fail)
    client.send('other')
    client.send('admin')
    await assert.rejects(client.request('admin'), /admins only/)
    await assert.rejects(client.request('other'), { code: 'MUX_REFUSED', message: /\(use\)/ })
    for (const { errors } of [server, client])
      assert.deepEqual(
        errors.map(({ message }) => message),
        ['admins only'],
      )
  })

  it("sees a failure, but cannot hide it, and a listener's stays on the server", async () => {
    const { client, peer, server } = await pair()
    const seen = []
    server.use((_call, next) => next().catch(({ message }) => seen.push(message)))
    peer.on('x', () => assert.fail('listener')).handle('x', () => assert.fail('handler'))
    client.send('x')
    await assert.rejects(client.request('x'), /handler/)
    assert.deepEqual(
      [new Set(seen), server.errors.length, client.errors],
      [new Set(['handler', 'listener']), 1, []],
    )
  })
})

describe('validate', () => {
  const { pair } = useApp()
  const slowly = z.string().refine(async (text) => (await turn(), text !== 'bad'))
  const validate = {
    events: { say: z.string().trim(), dm: [slowly, z.number()] },
    requests: { add: z.array(z.number()) },
  }

  for (const side of ['server', 'client']) {
    it(`refuses and reports bad input at a ${side}, and passes the rest in order`, async () => {
      const ends = await (side === 'server' ? pair({ validate }) : pair({}, { validate }))
      const [sender, receiver] =
        side === 'server' ? [ends.client, ends.peer] : [ends.peer, ends.client]
      const heard = []
      receiver.onAny((...event) => heard.push(event)).handle('add', ([a, b]) => a + b)
      const events = [
        ['dm', 'ada', 1],
        ['say', 5],
        ['dm', 'bad', 1],
        ['dm', 'ada', 'x'],
        ['say', ' hi '],
        ['constructor'],
      ]
      for (const event of events) sender.send(...event)
      await assert.rejects(sender.request('add', 'x'), { code: 'MUX_VALIDATION' })
      assert.equal(await sender.request('add', [1, 2]), 3)
      assert.deepEqual(heard, [['dm', 'ada', 1], ['say', 'hi'], ['constructor']])
      assert.deepEqual(
        ends[side].errors.map(({ message }) => message.split(' is not valid')[0]),
        ['event "say"', 'argument 1 of event "dm"', 'argument 2 of event "dm"', 'request "add"'],
      )
      assert.deepEqual(ends.client.statuses, ['online'])
    })
  }
})

describe('a client that sends too much', () => {
  const { pair } = useApp()

  it('is slowed to maxRate, on topics too, and loses nothing', async () => {
    const start = performance.now()
    const { client, peer, server } = await pair({ maxRate: 1000, authorize: () => true })
    let count = 0
    let mostAhead = 0
    const hear = () => void (mostAhead = Math.max(mostAhead, ++count - (performance.now() - start)))
    peer.on('x', hear).handle('x', hear)
    server.topic('t').on('x', hear)
    const topic = client.topic('t')
    for (const _ of range(500)) {
      client.send('x')
      topic.send('x')
      void client.request('x')
    }
    await until(() => count === 1500)
    assert.ok(mostAhead <= 1005, `it was ${mostAhead} ahead`)
  })

  it('waits while maxRequests of its async listeners do', async () => {
    const { client, peer } = await pair({ maxRequests: 10 })
    const waiting = []
    peer.on('x', () => new Promise((resolve) => waiting.push(resolve)))
    client.handle('sync', () => {})
    for (const _ of range(25)) client.send('x')
    for (const count of [10, 10, 5]) {
      for (const _ of range(3)) await peer.request('sync')
      assert.equal(waiting.length, count)
      for (const resolve of waiting.splice(0)) resolve()
    }
  })

  it('gets every answer although async handlers bring more than maxBuffered at once', async () => {
    const { client, peer } = await pair({ maxBuffered: 1_000_000 })
    peer.handle('get', async () => 'x'.repeat(100_000))
    const answers = await Promise.all(range(50).map(() => client.request('get')))
    assert.deepEqual([answers.length, client.statuses], [50, ['online']])
  })

  it('is slowed by a loop that stalls, even with the largest messages', async () => {
    const { client, peer } = await pair()
    const loop = peer.events('rows')
    const rows = range(100_000).map((id) => ({ id, name: 'a row', price: 1 }))
    client.handle('sync', () => {})
    for (const _ of range(5)) client.send('rows', rows)
    for (const _ of range(60)) await peer.request('sync')
    for (const _ of range(5)) assert.equal((await loop.next()).value[0].length, rows.length)
  })

  it('logs in afresh if it falls maxBuffered behind, which onError hears', async () => {
    const { client, peer, server } = await pair({ maxBuffered: 1_000_000 })
    while (!peer.signal.aborted && server.stats().bufferedOut < 2_000_000) {
      for (const _ of range(3)) peer.send('x', 'x'.repeat(400_000))
      await turn()
    }
    await until(() => client.statuses.length === 3)
    assert.deepEqual(client.statuses, ['online', 'offline', 'online'])
    assert.match(server.errors[0].message, /maxBuffered/)
  })
})
