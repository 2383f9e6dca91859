import assert from 'node:assert/strict'
import { once } from 'node:events'
import { connect } from 'submux'
import { resumable } from 'submux/resume'
import { fromWebSocket } from 'submux/transports'
import { WebSocketServer } from 'ws'
import { startProxy } from '../../bench/soak/proxy.js'
import { bytesOf, MiB, outcome, pattern, range, take } from '../support/streams.js'
import { call, useChromium, useSite } from './support/index.js'

/** Loopback under a name that Chromium does not take for a secure origin. */
const PLAIN = 'plain.test'
const RULES = `--host-resolver-rules=MAP ${PLAIN} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1`

describe('a page that resumes over WebSocket', () => {
  const visit = useChromium([RULES])
  const site = useSite({ '/page.js': new URL('resume-page.js', import.meta.url) })
  let server, proxy, accept, mux

  beforeEach(async () => {
    server = new WebSocketServer({ host: '127.0.0.1', port: 0 })
    server.on('connection', (socket) => accept(fromWebSocket(socket)))
    await once(server, 'listening')
    proxy = await startProxy(server.address().port)
  })

  afterEach(() => {
    mux?.destroy()
    proxy.close()
    server.close()
  })

  /** Sets `mux` to the server's end. `report` is the page's, once its session is over. */
  async function start(options, url = site.url) {
    const session = new Promise((resolve) => (accept = resumable(resolve)))
    const report = call(await visit(url), 'echo', `ws://127.0.0.1:${proxy.port}`, options)
    mux = connect(await session)
    await mux.ping()
    return { report }
  }

  /** Sends events and bytes, checks their echo, and closes. */
  async function echoes() {
    const events = mux.substream('events')
    const file = mux.substream('file', { objectMode: false })
    for (const n of range(20_000)) events.send('n', n)
    file.end(pattern(2 * MiB))
    const [numbers, bytes] = await Promise.all([take(events, 'n', 20_000), bytesOf(file)])
    assert.deepEqual(numbers, range(20_000))
    assert.ok(bytes.equals(pattern(2 * MiB)))
    events.end()
    await mux.close()
    await outcome(mux)
  }

  async function breakInTurn(offsets) {
    for (const offset of offsets) await proxy.breakAfter(offset, offset % 2 ? 'reset' : 'close')
  }

  it('gets everything once and in order, through cuts in data and in handshakes', async () => {
    const { report } = await start()
    const offsets = [300_001, 700, 500_000, 1, 900_001, 400_000]
    await Promise.all([breakInTurn(offsets), echoes()])
    const { drops, retries, failure } = await report
    // A cut in data is a retry too, if it comes before the page has read the welcome.
    assert.ok(drops.length + retries >= offsets.length, `${drops.length} drops, ${retries} retries`)
    assert.deepEqual(new Set(drops), new Set(['MUX_CLOSED']))
    assert.equal(failure, undefined)
  })

  it('notices a link that goes silent', async () => {
    const { report } = await start({ timeout: 1000 })
    await Promise.all([proxy.breakAfter(100_000, 'blackHole'), echoes()])
    assert.equal((await report).drops[0], 'MUX_TIMEOUT')
  })

  it('works on plain http, where crypto has no randomUUID or subtle', async () => {
    const { report } = await start({}, site.url.replace('127.0.0.1', PLAIN))
    await Promise.all([breakInTurn([100_000]), echoes()])
    assert.deepEqual(await report, {
      drops: ['MUX_CLOSED'],
      retries: 0,
      failure: undefined,
      secure: false,
    })
  })

  it('fails after a server restart', async () => {
    const { report } = await start()
    accept = resumable(() => assert.fail('a resume must not start a session'))
    for (const socket of server.clients) socket.terminate()
    assert.equal((await report).failure, 'MUX_RESUME_FAILED')
  })
})
