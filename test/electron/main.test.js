import assert from 'node:assert/strict'
import { once } from 'node:events'
import { serve } from 'submux/electron/main'
import { closed, outcome, turns } from '../support/streams.js'
import { FAILURES } from '../support/failures.js'
import { served } from './served.js'
import { APP, useElectron } from './stand-in/in-node.js'

const REFUSED = { code: 'MUX_REFUSED', message: /allow\(frame\)/ }

describe('serve, on the Electron stand-in', () => {
  const electron = useElectron()
  const allow = () => true

  it('needs allow and a function for the pages', () => {
    const { ipcMain } = electron
    for (const args of [[() => {}], [{}, () => {}], [{ allow: true }, () => {}], [{ allow }], []]) {
      assert.throws(() => serve(ipcMain, ...args), { name: 'TypeError', message: /allow\(frame\)/ })
    }
    assert.deepEqual(ipcMain.eventNames(), [])
  })

  it('throws for a bad option before any page comes', () => {
    assert.throws(() => served(electron.ipcMain, { window: -1 }), /window must be/)
  })

  it('gives each mux the other options', async () => {
    const server = served(electron.ipcMain, { accept: (name) => name === 'public' })
    const { page } = await server.link(electron.open().page)
    await assert.rejects(outcome(page.substream('private')), { code: 'MUX_REFUSED' })
  })

  it('asks allow once about the frame, and hands over its WebContents', async () => {
    const asked = []
    const server = served(electron.ipcMain, { allow: (frame) => asked.push(frame) > 0 })
    const window = electron.open()
    const [[, webContents]] = await Promise.all([
      once(server.pages, 'page'),
      server.link(window.page),
    ])
    assert.equal(webContents, window.webContents)
    assert.equal(asked.length, 1)
    assert.equal(asked[0], window.page.frame)
  })

  for (const [title, refuse] of Object.entries({
    'returns false': () => false,
    'returns nothing': () => {},
    'returns what is merely truthy': (frame) => frame.url,
    'returns a promise': async () => false,
    throws: () => new URL(''),
    rejects: async () => new URL(''),
  })) {
    it(`gives a frame nothing if allow ${title}`, async () => {
      const server = served(electron.ipcMain, { allow: refuse })
      const { page, webContents } = electron.open()
      const mux = await page.connect()
      const request = mux.substream('s').request('secret')
      await Promise.all([
        assert.rejects(outcome(mux), REFUSED),
        assert.rejects(request, (error) => error.cause.code === REFUSED.code),
      ])
      assert.deepEqual(server.muxes, [])
      assert.deepEqual(webContents.eventNames(), [])
      assert.deepEqual(
        page.ports.map(({ posted, closed }) => ({ posted, closed })),
        [{ posted: 0, closed: true }],
      )
    })
  }

  it('leaves no rejection of allow unhandled', async () => {
    const unhandled = []
    const note = (error) => unhandled.push(error)
    process.on('unhandledRejection', note)
    served(electron.ipcMain, { allow: () => FAILURES.rejects(new Error('failed')) })
    await closed(await electron.open().page.connect())
    process.off('unhandledRejection', note)
    assert.deepEqual(unhandled, [])
  })

  for (const [title, fail] of Object.entries(FAILURES)) {
    it(`gives the page's mux a 'listenerError' if onPage ${title}, and carries on`, async () => {
      const error = new Error('failed')
      const reported = new Promise((resolve) => {
        serve(electron.ipcMain, { allow }, (mux) => {
          mux.on('listenerError', resolve)
          return fail(error)
        })
      })
      const page = await electron.open().page.connect()
      assert.equal(await reported, error)
      await page.ping()
    })
  }

  it('refuses a foreign frame in an allowed page, which carries on', async () => {
    const server = served(electron.ipcMain, { allow: (frame) => frame.url === APP })
    const window = electron.open()
    const { main } = await server.link(window.page)
    const foreign = await window.addFrame('https://elsewhere.test/', 'advert').connect()
    await assert.rejects(outcome(foreign), REFUSED)
    await main.ping()
    assert.deepEqual(server.muxes, [main])
  })

  it('asks again when an allowed window navigates', async () => {
    const server = served(electron.ipcMain, { allow: (frame) => frame.url === APP })
    const window = electron.open()
    const { main } = await server.link(window.page)
    window.navigate('https://elsewhere.test/')
    await assert.rejects(outcome(await window.page.connect()), REFUSED)
    await closed(main)
  })

  it('ignores a message on its channel that has no port', async () => {
    const server = served(electron.ipcMain)
    const { page } = electron.open()
    page.ipcRenderer.send('submux', 'hello')
    page.ipcRenderer.postMessage('submux', null)
    await server.link(page)
    assert.equal(server.muxes.length, 1)
  })

  it('fails only the mux of a page that posts something broken', async () => {
    const server = served(electron.ipcMain)
    const healthy = await server.link(electron.open().page)
    const port = electron.open().page.world.submux.open(
      ({ from, to }) => {
        if (to !== undefined) return
        port.post({ submux: 'hello', from: 1, to: from })
        for (const junk of [null, 7, {}, { submux: 'data', bytes: 'text' }]) port.post(junk)
      },
      () => {},
    )
    await assert.rejects(outcome(await server.next()), { code: 'MUX_PROTOCOL' })
    await healthy.main.ping()
  })

  it('refuses to serve one ipcMain twice', () => {
    served(electron.ipcMain)
    assert.throws(() => served(electron.ipcMain), { code: 'MUX_NAME_TAKEN', message: /already/ })
  })

  it("lets a window's own ipc take its pages ahead of ipcMain", async () => {
    const window = electron.open()
    const [general, own] = [served(electron.ipcMain), served(window.webContents.ipc)]
    await own.link(window.page)
    assert.deepEqual(general.muxes, [])
  })

  it('returns a function that stops it, and closes the muxes at both ends', async () => {
    const server = served(electron.ipcMain)
    const window = electron.open()
    const { main, page } = await server.link(window.page)
    server.stop()
    await Promise.all([closed(main), closed(page)])
    await turns()
    assert.deepEqual([electron.ipcMain.eventNames(), window.webContents.eventNames()], [[], []])
    await served(electron.ipcMain).link(window.page)
  })
})
