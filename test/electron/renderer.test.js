import assert from 'node:assert/strict'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { registerError } from 'submux'
import { connectToMain } from 'submux/electron/renderer'
import { closed, outcome, range, take } from '../support/streams.js'
import { served } from './served.js'
import { loadRenderer, useElectron } from './stand-in/in-node.js'

class QuotaError extends Error {}
registerError(QuotaError, 'ElectronQuotaError')

describe('connectToMain, on the Electron stand-in', () => {
  const electron = useElectron()
  let server, window

  beforeEach(() => {
    server = served(electron.ipcMain)
    window = electron.open()
  })

  it('says what is missing in a page without the preload', () => {
    assert.throws(connectToMain, {
      code: 'MUX_REFUSED',
      message: /expose\(contextBridge, ipcRenderer\)/,
    })
  })

  it('loses nothing that either end sends at once', async () => {
    const sendAll = (mux) => range(100).forEach((n) => mux.substream('s').send('n', n))
    const page = await window.page.connect()
    sendAll(page)
    server.pages.on('page', sendAll)
    const heard = [
      take(page.substream('s'), 'n', 100),
      server.next().then((main) => take(main.substream('s'), 'n', 100)),
    ]
    assert.deepEqual(await Promise.all(heard), [range(100), range(100)])
  })

  it('returns the same mux while that is open', async () => {
    const { page } = await server.link(window.page)
    assert.equal(await window.page.connect(), page)
    assert.equal(window.page.ports.length, 1)
  })

  for (const end of ['page', 'main']) {
    for (const method of ['close', 'destroy']) {
      it(`connects again after ${method}() in the ${end}`, async () => {
        const old = await server.link(window.page)
        old[end][method]()
        await outcome(old.page)
        const { page } = await server.link(window.page)
        assert.notEqual(page, old.page)
        await outcome(old.main)
        assert.deepEqual(
          window.page.ports.map((port) => port.closed),
          [true, false],
        )
      })
    }
  }

  it('connects after a call with a bad option', async () => {
    await assert.rejects(window.page.connect({ window: -1 }), RangeError)
    server.pages.on('page', (mux) => mux.substream('s').handle('hello', () => 'welcome'))
    const page = await window.page.connect()
    assert.equal(await page.substream('s').request('hello'), 'welcome')
  })

  it('throws in a second copy of the package, and leaves the first connected', async () => {
    const { page } = await server.link(window.page)
    const copy = await loadRenderer()
    assert.throws(() => window.page.run(copy), {
      code: 'MUX_REFUSED',
      message: /already connected/,
    })
    await page.ping()
  })

  it("keeps an Error's class, code and cause, both ways", async () => {
    const { main, page } = await server.link(window.page)
    const cause = Object.assign(new TypeError('not a number'), { code: 'E_TYPE' })
    const error = Object.assign(new QuotaError('full', { cause }), { code: 'E_QUOTA' })
    for (const [from, to] of [
      [main, page],
      [page, main],
    ]) {
      from.substream('s').send('problem', error)
      const [arrived] = await once(to.substream('s'), 'problem')
      assert.ok(arrived instanceof QuotaError && arrived.cause instanceof TypeError)
      assert.deepEqual([arrived.code, arrived.cause.code], ['E_QUOTA', 'E_TYPE'])
    }
  })
})

describe('the preload, on the Electron stand-in', () => {
  const electron = useElectron()

  it('imports nothing, and names no Buffer or process', () => {
    const source = readFileSync(new URL(import.meta.resolve('submux/electron/preload')), 'utf8')
    assert.doesNotMatch(source.replaceAll(/\/\/.*/g, ''), /\b(import|require|Buffer|process)\b/)
  })

  it('uses no IPC until the page connects', () => {
    assert.deepEqual(electron.open().page.channels, [])
  })

  it('gives the page one port, and neither a choice of channel nor an event', async () => {
    const server = served(electron.ipcMain)
    const { page } = electron.open()
    assert.deepEqual(Object.keys(page.world), ['submux'])
    assert.deepEqual(Object.keys(page.world.submux), ['open'])

    let port
    const args = await new Promise((resolve) => {
      port = page.world.submux.open(
        (...args) => resolve(args),
        () => {},
      )
    })
    assert.deepEqual(Object.keys(port), ['post', 'close'])
    assert.deepEqual(args.map(Object.keys), [['submux', 'from']])
    port.post('another-channel', 'payload')
    port.close()
    await closed(server.muxes[0])
    assert.deepEqual(page.channels, ['submux'])
  })
})
