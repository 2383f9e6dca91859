import assert from 'node:assert/strict'
import { once } from 'node:events'
import { Duplex } from 'node:stream'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { nextPeer, range, until, useApp } from '../app/support.js'
import { data, handshake, login, step } from '../fuzz/raw-client.js'
import { channelFrame, envelope, pack } from '../fuzz/spell.js'
import { greeted, loggedIn, messageHead, newToken, tcp, webSocket } from './strangers/callers.js'

const never = () => new Promise(() => {})

describe('a stranger', () => {
  const { serve, connect } = useApp()

  /** With no deadline, only the limit under test can close a connection. */
  const serveForEver = (options) => serve({ loginTimeout: 0, timeout: 0, ...options })

  it('is closed at loginTimeout, wherever it has stopped', async () => {
    const server = await serve({ loginTimeout: 300, timeout: 0, authenticate: never })
    const [socket, silent, idle, waiting] = await Promise.all(
      [tcp, webSocket, greeted, greeted].map((dial) => dial(server.port)),
    )
    waiting.send(login('a user'))
    await Promise.all([once(socket, 'close'), silent.gone, idle.gone, waiting.gone])
    assert.equal(server.stats().logins, 0)
  })

  it('is closed at loginTimeout while it drips an HTTP request', async () => {
    const server = await serve({ loginTimeout: 200 })
    const socket = await tcp(server.port)
    socket.write('GET /submux HTTP/1.1\r\nx: ')
    const drip = setInterval(() => socket.write('x'), 10).unref()
    await new Promise((resolve) => socket.on('close', resolve))
    clearInterval(drip)
  })

  it('may send an `auth` of nearly maxLoginSize, and is closed past it', async () => {
    const server = await serveForEver({ maxLoginSize: 4096, authenticate: (auth) => auth.length })
    connect(server, { auth: 'x'.repeat(3000) })
    assert.equal((await nextPeer(server)).user, 3000)
    const ws = await greeted(server.port)
    ws.send(login('x'.repeat(4096)))
    await ws.gone
    assert.equal(server.peers.size, 1)
  })

  it('is closed past maxLoginSize inside a WebSocket message', async () => {
    const server = await serveForEver({ maxLoginSize: 4096 })
    const ws = await webSocket(server.port)
    ws.socket.write(Buffer.concat([messageHead(100_000), Buffer.alloc(4096)]))
    await ws.gone
  })

  it('is closed long before maxLoginSize if its bytes come one by one', async () => {
    const server = await serveForEver()
    const ws = await webSocket(server.port)
    ws.socket.write(messageHead(100_000))
    let sent = 0
    for (; ws.socket.writable; sent++) await nextTurn(ws.socket.write('x'))
    assert.ok(sent < 8192, `it has sent ${sent} bytes`)
  })

  it('is closed if it cuts a WebSocket message into hundreds of fragments', async () => {
    const ws = await webSocket((await serveForEver()).port)
    ws.socket.cork()
    for (const _ of range(300)) ws.send('x', { fin: false })
    ws.socket.uncork()
    await ws.gone
  })

  it('is not asked about if its `auth` takes far more memory than bytes', async () => {
    const asked = []
    const server = await serveForEver({ authenticate: (auth) => asked.push(auth) })
    const ws = await greeted(server.port)
    ws.send(login([0, ...range(5000).map(() => [[]])]))
    await ws.gone
    assert.deepEqual(asked, [])
  })

  it('is told so by our own client, which then does not try again', async () => {
    const client = connect(await serveForEver(), { auth: range(5000).map(() => ({})) })
    await assert.rejects(client.ready, { code: 'MUX_LIMIT' })
  })

  it('makes way for a newer one at maxLogins, as a client that has logged in does not', async () => {
    const server = await serveForEver({ maxLogins: 2 })
    const client = connect(server)
    await client.ready
    const oldest = await greeted(server.port)
    const others = [await greeted(server.port), await greeted(server.port)]
    await oldest.gone
    for (const ws of others) ws.send(login('a user'))
    await until(() => server.peers.size === 3)
    assert.deepEqual(client.statuses, ['online'])
  })

  it('has nothing to resume once its connection has dropped', async () => {
    const server = await serveForEver()
    const token = newToken()
    ;(await greeted(server.port, token)).terminate()
    await until(() => server.stats().logins === 0)
    const again = await webSocket(server.port)
    again.send(handshake(token, 2))
    await again.next('unknown')
  })

  it('cannot shed its limits by resuming from a second connection', async () => {
    const server = await serveForEver()
    const token = newToken()
    await greeted(server.port, token)
    const second = await webSocket(server.port)
    second.send(handshake(token, 2))
    await second.next('denied')
  })

  it('gets one call of authenticate, and no step but the login', async () => {
    const asked = []
    const server = await serveForEver({ authenticate: (auth) => never(asked.push(auth)) })
    const [twice, forward] = [await greeted(server.port), await greeted(server.port)]
    twice.send(Buffer.concat([login('first'), login('second')]))
    forward.send(data(step([1, 'welcome', 'third'])))
    await until(() => asked.length > 0 && server.stats().logins === 0)
    assert.deepEqual(asked, ['first'])
  })
})

describe("a client's input", () => {
  const { serve } = useApp()
  const OPEN = channelFrame(1, 'open', pack([' submux:app', 0, true, 2 ** 20, null]))
  const events = (...values) =>
    data(envelope(channelFrame(1, 'messages', ...values.map((value) => pack(['event', value])))))

  it('is refused if many small messages in it are slow to decode together', async () => {
    const server = await serve()
    const ws = await loggedIn(server.port)
    const pattern = (index) => [-4, `\\p{Emoji}${index}`, 'v']
    ws.send(Buffer.concat([data(envelope(OPEN)), events(...range(100).map(pattern))]))
    await ws.gone
    assert.match(server.errors[0].message, /came together.*maxDecodedSize/)
  })

  it('is all read, and in turns, though its connection has closed behind it', async () => {
    const turns = []
    let turn = 0
    const server = await serve({}, (peer) =>
      peer.on('event', () => {
        turns.push(turn)
        // Longer than a connection's turn.
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10)
      }),
    )
    const socket = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() })
    server.accept(socket)
    socket.push(Buffer.concat([handshake(newToken()), login('a user')]))
    await nextPeer(server)
    socket.push(data(envelope(OPEN)))
    await nextTurn()
    socket.push(Buffer.concat(range(4).map(() => events('x'.repeat(40_000)))))
    socket.destroy()
    for (; turns.length < 4; turn++) await nextTurn()
    assert.ok(turns[1] < turns[2] && turns[2] < turns[3], `in the turns ${turns.join()}`)
  })
})

describe('a client that has gone', () => {
  const { serve, connect } = useApp()

  it('leaves its topics, though authorize never settles for its last event', async () => {
    let publishes = 0
    const authorize = (action) => action === 'subscribe' || never(publishes++)
    const server = await serve({ authorize })
    const client = connect(server)
    const topic = client.topic('a')
    await topic.ready
    topic.send('first')
    topic.send('second')
    await until(() => publishes > 0)
    await client.close({ timeout: 50 })
    await until(() => server.stats().topics === 0)
  })
})
