import assert from 'node:assert/strict'
import { once } from 'node:events'
import http from 'node:http'
import net from 'node:net'
import { Duplex } from 'node:stream'
import { inspect } from 'node:util'
import { io } from 'socket.io-client'
import { createClient } from 'submux/client'
import { createServer } from 'submux/server'
import { WebSocket, WebSocketServer } from 'ws'
import { collect, HOST, range, until, useApp } from '../app/support.js'

/** The status and the text with which an upgrade is refused, or 101. */
function upgrade(url, options) {
  const ws = new WebSocket(url, options).on('error', () => {})
  return new Promise((resolve) => {
    ws.on('open', () => resolve([101, ws.terminate()]))
    ws.on('unexpected-response', async (_request, response) => {
      resolve([response.statusCode, Buffer.concat(await collect(response)).toString()])
    })
  })
}

describe('server.attach', () => {
  const { connect, later } = useApp()

  async function attached(path) {
    const httpServer = http.createServer()
    const server = createServer().attach(httpServer, { path })
    // Added afterwards, and it would throw if it were given a request that has been answered.
    httpServer.on('request', (_request, response) => response.setHeader('x', 'y').end('app'))
    later(() => server.close({ timeout: 0 }).then(() => httpServer.close().closeAllConnections()))
    await once(httpServer.listen(0, HOST), 'listening')
    return { httpServer, server, url: `http://${HOST}:${httpServer.address().port}` }
  }

  it('leaves other requests and upgrades alone, and shares the HTTP server with another', async () => {
    const { httpServer, url } = await attached()
    const second = createServer().attach(httpServer, { path: '/second' })
    later(() => second.close({ timeout: 0 }))
    new WebSocketServer({ server: httpServer, path: '/other' })
    await Promise.all([connect(url).ready, connect(new URL(`${url}/second?x=1`)).ready])
    assert.equal(await (await fetch(`${url}/submux/more`)).text(), 'app')
    assert.equal((await upgrade(`${url}/other`))[0], 101)
    assert.equal(second.peers.size, 1)
    assert.throws(() => createServer().attach(httpServer), { code: 'MUX_NAME_TAKEN' })
  })

  it('refuses an upgrade that nobody else would answer', async () => {
    assert.equal((await upgrade(`${(await attached()).url}/other`))[0], 404)
  })

  it('leaves a request that offers h2c to the application', async () => {
    const { httpServer, url } = await attached()
    createServer().attach(httpServer, { path: '/second' })
    const body = new Promise((resolve) =>
      httpServer.once('request', (request) => resolve(collect(request))),
    )
    const headers = { connection: 'upgrade', upgrade: 'h2c' }
    const [response] = await once(
      http.request(`${url}/api`, { method: 'POST', headers }).end('body'),
      'response',
    )
    assert.deepEqual(
      [await collect(response), await body].map((chunks) => chunks.join('')),
      ['app', 'body'],
    )
  })

  it('tells a plain HTTP client what it is', async () => {
    const response = await fetch(`${(await attached()).url}/submux`)
    assert.equal(response.status, 426)
    assert.match(await response.text(), /submux server.*createClient/)
  })

  it('tells a socket.io client what it is, on either of its transports', async () => {
    const { url } = await attached('/socket.io')
    const error = await new Promise((resolve) =>
      io(url, { reconnection: false }).on('connect_error', resolve),
    )
    assert.equal(error.description, 400)
    assert.match(
      await (await fetch(`${url}/socket.io/?EIO=4&transport=polling`)).text(),
      /submux server, not socket\.io/,
    )
    assert.match(
      (await upgrade(`${url}/socket.io/?EIO=4&transport=websocket`))[1],
      /not socket\.io/,
    )
  })

  it('is undone by the close', async () => {
    const { httpServer, server, url } = await attached()
    await server.close()
    assert.equal(await (await fetch(`${url}/submux`)).text(), 'app')
    assert.equal(httpServer.listenerCount('upgrade'), 0)
  })
})

describe('origins', () => {
  const { serve } = useApp()
  const cases = [
    [undefined, { [`http://${HOST}:5173`]: 101, 'https://other.example': 403, null: 403 }],
    [
      ['https://a.example'],
      { 'https://a.example': 101, 'http://a.example': 403, [`http://${HOST}`]: 403 },
    ],
    [(origin) => origin.endsWith('.example'), { 'https://a.example': 101, 'https://a.test': 403 }],
    ['*', { 'https://a.example': 101 }],
  ]
  for (const [origins, expected] of cases) {
    it(`of ${inspect(origins)} let only their pages in, and report the others`, async () => {
      const server = await serve({ origins })
      const found = {}
      for (const origin of Object.keys(expected))
        [found[origin]] = await upgrade(`${server.url}/submux`, { origin })
      assert.deepEqual(found, expected)
      const refused = Object.keys(expected).filter((origin) => expected[origin] === 403)
      assert.deepEqual(
        server.errors.map(({ message }) => message),
        refused.map((origin) => `a page from "${origin}" may not connect (origins)`),
      )
    })
  }
})

describe('server.accept, and a target that dials', () => {
  const { serve, connect, later } = useApp()

  async function overTcp(accept, wrap) {
    const tcp = net.createServer((socket) => accept(wrap(socket)))
    later(() => tcp.close())
    await once(tcp.listen(0, HOST), 'listening')
    return () => wrap(net.connect(tcp.address().port, HOST))
  }

  const kinds = {
    TCP: (accept) => overTcp(accept, (socket) => socket),
    'two Node streams': (accept) =>
      overTcp(accept, (socket) => ({ readable: socket, writable: socket })),
    'two Web streams': (accept) => overTcp(accept, (socket) => Duplex.toWeb(socket)),
    'a port': (accept) => () => {
      const { port1, port2 } = new MessageChannel()
      later(() => port1.close())
      accept(port1)
      return port2
    },
    async 'a WebSocket'(accept) {
      const other = new WebSocketServer({ port: 0, host: HOST }).on('connection', (ws) =>
        accept(ws),
      )
      later(() => other.close())
      await once(other, 'listening')
      return async () => new WebSocket(`ws://${HOST}:${other.address().port}`)
    },
  }
  for (const [kind, prepare] of Object.entries(kinds)) {
    it(`work over ${kind}`, async () => {
      const server = await serve({ authenticate: (_auth, source) => source }, (peer) => {
        peer.handle('echo', (bytes) => [peer.user, bytes])
      })
      const client = connect(await prepare((transport) => server.accept(transport, 'context')))
      const bytes = Uint8Array.from(range(3_000_000))
      assert.deepEqual(await client.request('echo', bytes), [
        { request: undefined, context: 'context' },
        bytes,
      ])
      await client.close({ timeout: 60_000 })
      await until(() => server.peers.size === 0)
      assert.deepEqual([server.errors, client.errors], [[], []])
    })
  }

  it('refuse what is no transport', async () => {
    assert.throws(() => createServer().accept({}), /accept takes a WebSocket/)
    await assert.rejects(connect(() => 5).ready, /the target must give a WebSocket/)
  })
})

describe('a bad option', () => {
  const server = (options) => () => createServer(options)
  const client = (options) => () => createClient('http://127.0.0.1:1', options)
  const cases = [
    [/no option cors/, server({ cors: {} })],
    [/^authenticate must/, server({ authenticate: 'x' })],
    [/^backplane must/, server({ backplane: Promise.resolve() })],
    [/^origins must/, server({ origins: ['https://example.com/'] })],
    [/^origins must/, server({ origins: 'https://example.com' })],
    [/^origins must/, server({ origins: ['https://example.com:443'] })],
    [/^origins must/, server({ origins: async () => true })],
    [/^maxBuffered must be twice/, server({ maxBuffered: 1e6, maxMessageSize: 1e6 })],
    [/^path must/, () => createServer().attach(http.createServer(), { path: '/café' })],
    [/node:http/, () => createServer().attach(net.createServer())],
    [/^maxRate must/, server({ maxRate: 0 })],
    [/^loginTimeout must/, server({ loginTimeout: '10' })],
    [/^validate.events.say must/, server({ validate: { events: { say: String } } })],
    [/validate has no option say/, server({ validate: { say: {} } })],
    [/^path must/, () => createServer().attach(http.createServer(), { path: 'x' })],
    [/app\.listen/, () => createServer().attach(() => {})],
    [/^timeout must/, () => createServer().close({ timeout: -1 })],
    [/no 'connect'/, () => createServer().on('connect', () => {})],
    [/no option transports/, client({ transports: [] })],
    [/^maxDelay must/, client({ maxDelay: NaN })],
    [/^onError must/, client({ onError: true })],
    [/^the target must.*"localhost:3000"/, () => createClient('localhost:3000')],
    [/^the target must.*undefined/, () => createClient({ auth: 1 })],
  ]
  it('is refused as a port', () => assert.rejects(createServer().listen('4000x'), /port must/))

  for (const [index, [message, create]] of cases.entries()) {
    it(`throws at once with ${String(message)} (${String(index)})`, () =>
      assert.throws(create, { message }))
  }
})
