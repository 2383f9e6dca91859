import assert from 'node:assert/strict'
import { on, once } from 'node:events'
import { readFileSync } from 'node:fs'
import { transformSync } from 'esbuild'
import { connect } from 'submux'
import { resumable } from 'submux/resume'
import { fromWebSocket } from 'submux/transports'
import { WebSocketServer } from 'ws'
import { closed } from '../support/streams.js'
import { bundle, root, useChromium, useSite, WITH_CACHE } from './support/index.js'

/** The manual's own program, pointed at the page's server. */
function recipe() {
  const manual = readFileSync(`${root}/docs/resume.md`, 'utf8')
  const [, contents] = /^## Starting afresh$.*?^```ts\n(.*?)^```$/ms.exec(manual)
  const source = contents.replace("'wss://example.com/mux'", '`ws://${location.host}`')
  return bundle(transformSync(source, { loader: 'ts' }).code)
}

describe("the manual's page that starts afresh", () => {
  const visit = useChromium([WITH_CACHE])
  const site = useSite(async () => ({ '/page.js': await recipe(), '/elsewhere': 'elsewhere' }))
  let sockets, sessions, accept, page

  /** Starts a server that knows no session. */
  function restart(options) {
    accept = resumable(options, (transport) => {
      const mux = connect(transport)
      const news = mux.substream('news')
      news.once('since', (since) => sockets.emit('session', { transport, mux, news, since }))
    })
  }

  const nextSession = async () => (await sessions.next()).value[0]

  /** Opens the page, and gives its first session once the page has seen story 7. */
  async function open(options) {
    restart(options)
    page = await visit(site.url)
    const session = await nextSession()
    session.news.send('story', { id: 7 })
    await session.mux.ping()
    return session
  }

  const leave = () => page.goto(`${site.url}elsewhere`)
  const goBack = () => page.evaluate('history.back()')

  before(() => {
    sockets = new WebSocketServer({ server: site.server })
    sockets.on('connection', (socket) => accept(fromWebSocket(socket)))
  })
  beforeEach(() => void (sessions = on(sockets, 'session')))
  afterEach(() => sessions.return())

  const endings = {
    'closes its mux': ({ mux, news }) => news.end(() => mux.close()),
    'destroys its mux': ({ mux }) => mux.destroy(),
    restarts() {
      restart()
      for (const socket of sockets.clients) socket.terminate()
    },
  }
  for (const [ending, end] of Object.entries(endings)) {
    it(`comes back for what it has missed after the server ${ending}`, async () => {
      await end(await open())
      assert.equal((await nextSession()).since, 7)
    })
  }

  it('frees its session at once when it is reloaded', async () => {
    const { transport } = await open()
    await Promise.all([closed(transport), page.reload()])
    assert.equal(transport.errored, null)
    assert.equal((await nextSession()).since, 0)
  })

  it('resumes its session after Back', async () => {
    const session = await open()
    await leave()
    session.news.send('story', { id: 8 })
    await Promise.all([once(session.transport, 'reconnect'), goBack()])
    await session.mux.ping()
    session.mux.destroy()
    assert.equal((await nextSession()).since, 8)
  })

  it('starts afresh after Back if the server has stopped waiting', async () => {
    const session = await open({ timeout: 1000, grace: 50 })
    await Promise.all([leave(), closed(session.transport)])
    await goBack()
    assert.equal((await nextSession()).since, 7)
  })
})
