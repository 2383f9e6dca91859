import assert from 'node:assert/strict'
import { once } from 'node:events'
import { join } from 'node:path'
import { build } from 'esbuild'
import { resumable } from 'submux/resume'
import { fromWebSocket } from 'submux/transports'
import { WebSocket } from 'ws'
import { systemClock } from '../../dist/platform/system-clock.js'
import { dialSession } from '../../dist/resume/client.js'
import { SessionServer } from '../../dist/resume/server.js'
import { webSocketConnection } from '../../dist/transports/websocket.js'
import { vanishes, watchResources } from '../support/leaks.js'
import { bytesOf, KiB, MiB, outcome, pattern, turns } from '../support/streams.js'
import { listen } from '../transports/carriers.js'
import { StandInBrowserSocket } from '../transports/stand-ins.js'
import { QUICK } from './rig.js'

const BYTES = pattern(6 * MiB)
const connectionOf = (ws) => webSocketConnection(ws, systemClock)

/** Listens, and sends `bytes` as there is room. It ends once it has sent them and has `expected`. */
function exchange(connection, bytes, { expected = bytes.length, onData } = {}) {
  const chunks = []
  const seen = { sent: 0, received: 0, ended: false }
  function pump() {
    while (connection.hasRoom && seen.sent < bytes.length) {
      const chunk = bytes.subarray(seen.sent, seen.sent + 50 * KiB)
      seen.sent += chunk.length
      connection.write([chunk.subarray(0, 3), chunk.subarray(3)])
    }
    if (seen.sent === bytes.length && seen.received >= expected) connection.end()
  }
  seen.closed = new Promise((resolve) => {
    connection.listen({
      data(chunk) {
        chunks.push(chunk)
        seen.received += chunk.length
        onData?.(seen.received)
        pump()
      },
      drain: pump,
      end: () => (seen.ended = true),
      close: (how, error) => resolve({ how, error, bytes: Buffer.concat(chunks) }),
    })
  })
  pump()
  return seen
}

async function endsWith(bytes, seen) {
  const result = await seen.closed
  assert.deepEqual([result.how, result.error, seen.ended], ['ended', undefined, true])
  assert.ok(result.bytes.equals(bytes))
}

for (const [kind, wrap] of Object.entries({
  "the ws package's socket": (ws) => ws,
  'a stand-in browser socket': (ws) => new StandInBrowserSocket(ws),
})) {
  describe(`connections with no Duplex, from ${kind}`, () => {
    let listening, resources

    const dial = () => connectionOf(wrap(new WebSocket(listening.url)))
    const client = () => dialSession({ dial, adapt: (each) => each }, systemClock, QUICK)
    const accepted = async () => (await once(listening.server, 'connection'))[0]
    const cut = () => listening.server.clients.forEach((ws) => ws.terminate())

    /** Resolves to what `onSession` returns for the first session. */
    function serve(onSession) {
      return new Promise((resolve) => {
        const server = new SessionServer((session) => resolve(onSession(session)), systemClock)
        listening.server.on('connection', (ws) => server.accept(connectionOf(ws)))
      })
    }

    /** An `onData` that cuts the connection after each MiB but the last. */
    function cutter() {
      let cuts = 0
      return (received) => received > (cuts + 1) * MiB && ++cuts && cut()
    }

    beforeEach(async () => {
      resources = watchResources()
      listening = await listen()
    })

    afterEach(async function () {
      await listening.close()
      await vanishes(resources.leftovers).catch((error) => this.test.error(error))
      resources.stop()
    })

    it('carry bytes over a WebSocket, and end', async () => {
      const near = exchange(dial(), BYTES, { expected: 0 })
      const far = exchange(connectionOf(await accepted()), Buffer.alloc(0), { expected: Infinity })
      await Promise.all([endsWith(Buffer.alloc(0), near), endsWith(BYTES, far)])
    })

    it("report a WebSocket's close code as a cut, with no end", async () => {
      const near = exchange(dial(), BYTES)
      ;(await accepted()).close(4401, 'token expired')
      const { how, error } = await near.closed
      assert.deepEqual([how, error.cause.code, near.ended], ['cut', 4401, false])
    })

    it('say nothing after destroy, which the peer hears as a cut', async () => {
      const near = dial()
      near.listen({ data: assert.fail, drain() {}, end: assert.fail, close: assert.fail })
      const far = exchange(connectionOf(await accepted()), Buffer.alloc(0), {
        expected: Infinity,
        onData: () => near.destroy(),
      })
      near.write([BYTES])
      assert.equal((await far.closed).how, 'cut')
    })

    it('resume through cuts, with nothing lost or repeated either way', async () => {
      const session = client()
      const events = []
      session.onStatus = (event) => event === 'retry' || events.push(event)
      const near = exchange(session, BYTES, { onData: cutter() })
      const far = await serve((each) => exchange(each, BYTES, { onData: cutter() }))
      await Promise.all([endsWith(BYTES, near), endsWith(BYTES, far)])
      assert.deepEqual(events.slice(0, 3), ['connect', 'disconnect', 'reconnect'])
      assert.equal(session.connected, false)
    })

    it('hold the writer back while a session is paused', async () => {
      const near = exchange(client(), BYTES, { expected: 0 })
      const [session, far] = await serve((each) => {
        const seen = exchange(each, Buffer.alloc(0), { expected: BYTES.length })
        each.pause()
        return [each, seen]
      })
      await vanishes(() => (far.received < 4 * MiB ? ['bytes under way'] : []))
      await turns(20)
      assert.ok(far.received === 4 * MiB && near.sent < BYTES.length)
      session.resume()
      await Promise.all([endsWith(Buffer.alloc(0), near), endsWith(BYTES, far)])
    })

    it('resume through cuts with a server that uses the Duplexes', async () => {
      const near = exchange(client(), BYTES, { onData: cutter() })
      const far = await new Promise((resolve) => {
        const accept = resumable(resolve)
        listening.server.on('connection', (ws) => accept(fromWebSocket(ws)))
      })
      far.write(BYTES)
      assert.ok((await bytesOf(far)).equals(BYTES))
      await Promise.all([endsWith(BYTES, near), outcome(far)])
    })

    it('fail a session that the server no longer has', async () => {
      const session = client()
      const near = exchange(session, BYTES)
      const lost = await serve((each) => each)
      await vanishes(() => (session.connected ? [] : ['a handshake']))
      listening.server.removeAllListeners('connection')
      void serve(assert.fail)
      cut()
      const { how, error } = await near.closed
      assert.deepEqual([how, error.code, near.ended], ['cut', 'MUX_RESUME_FAILED', false])
      lost.destroy()
    })
  })
}

describe('the WebSocket protocol and the resume client, bundled for a page', () => {
  it('hold no package, no stream and nothing of the server', async () => {
    const { metafile } = await build({
      entryPoints: ['transports/websocket.js', 'resume/client.js'],
      absWorkingDir: join(import.meta.dirname, '../../dist'),
      outdir: 'unused',
      bundle: true,
      write: false,
      metafile: true,
    })
    const unwanted = /node_modules|duplex|streams|engine|server|platform\/browser/
    assert.deepEqual(
      Object.keys(metafile.inputs).filter((path) => unwanted.test(path)),
      [],
    )
  })
})
