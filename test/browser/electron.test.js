import assert from 'node:assert/strict'
import { once } from 'node:events'
import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { served } from '../electron/served.js'
import { BrowserWindow, ipcMain, start, stop } from '../electron/stand-in/in-chromium.js'
import { node } from '../examples/run.js'
import { emptied, vanishes } from '../support/leaks.js'
import { bytesOf, closed, FINISH, MiB, outcome, pattern, record } from '../support/streams.js'
import { bundle, html, packedApp } from './support/index.js'

const PRELOAD = `
  import { contextBridge, ipcRenderer } from 'electron'
  import { expose } from 'submux/electron/preload'
  expose(contextBridge, ipcRenderer)
`

describe('a page in Chromium, with a stand-in for Electron', () => {
  const windows = []
  let folder, server

  before(async () => {
    folder = await packedApp()
    const preload = await bundle(PRELOAD, { format: 'cjs', external: ['electron'] })
    await writeFile(join(folder, 'preload.cjs'), preload)
    await start(pathToFileURL(`${folder}/`), {
      '/page.js': new URL('electron-page.js', import.meta.url),
      '/index.html': html('/page.js'),
      '/foreign.html': html('/page.js'),
      '/blank.html': '<!doctype html>',
    })
  })

  after(stop)

  beforeEach(() => {
    server = served(ipcMain, { allow: (frame) => frame.url.endsWith('/index.html') })
  })

  afterEach(async () => {
    server.stop()
    for (const window of windows.splice(0)) await window.close()
  })

  async function open() {
    const window = new BrowserWindow({ webPreferences: { preload: join(folder, 'preload.cjs') } })
    windows.push(window)
    const [mux] = await Promise.all([server.next(), window.loadFile(join(folder, 'index.html'))])
    const { webContents } = window
    return { window, webContents, page: await window.page, mux, stream: mux.substream('page') }
  }

  /** Adds an iframe, and gives Playwright's handle on it once it has loaded. */
  async function addFrame(page, src) {
    await page.evaluate(async (src) => {
      const frame = Object.assign(document.createElement('iframe'), { name: 'child', src })
      await new Promise((resolve) => (document.body.appendChild(frame).onload = resolve))
    }, src)
    return page.frame('child')
  }

  it('passes values both ways, with no Buffer or require in the page', async () => {
    const { page, stream } = await open()
    const value = { bytes: Buffer.from('é'), at: new Date(0), sizes: new Map([[1n, NaN]]) }
    assert.deepEqual(await stream.request('echo', value), value)
    assert.deepEqual(await page.evaluate('[typeof Buffer, typeof require]'), [
      'undefined',
      'undefined',
    ])
  })

  it('pipes several windows of bytes there and back', async () => {
    const { mux } = await open()
    const bytes = pattern(5 * MiB)
    assert.ok(
      (await bytesOf(mux.createStream(null, { objectMode: false }).end(bytes))).equals(bytes),
    )
  })

  it("keeps an Error's class, code and cause, both ways", async () => {
    const { stream } = await open()
    const error = await stream.request('fail').catch((error) => error)
    assert.ok(error instanceof RangeError && error.cause instanceof TypeError)
    assert.deepEqual([error.code, error.cause.code], ['E_OUTER', 'E_INNER'])
    assert.deepEqual(await stream.request('describe', error), {
      classes: [true, true],
      codes: ['E_OUTER', 'E_INNER'],
    })
  })

  for (const [departure, depart] of Object.entries({
    'a reload': ({ webContents }) => webContents.reload(),
    'a navigation': ({ window }) => window.loadFile(join(folder, 'blank.html')),
    'a load that fails': ({ page }) =>
      Promise.all([page.waitForEvent('load'), page.evaluate(`location.href = 'missing.html'`)]),
    'a crash': ({ webContents }) => webContents.forcefullyCrashRenderer(),
    'a closed window': ({ window }) => window.close(),
  })) {
    it(`closes its mux once at ${departure}, by the port alone, while it is sent to`, async () => {
      const opened = await open()
      const { mux, stream, webContents } = opened
      webContents.removeAllListeners()
      const closes = record(mux, 'close')
      const timer = setInterval(() => stream.send('news', 'more'), 1)
      mux.on('close', () => clearInterval(timer))
      await Promise.all([assert.rejects(outcome(stream), FINISH), outcome(mux), depart(opened)])
      await emptied(mux)
      assert.equal(closes.length, 1)
    })
  }

  it('gets nothing that was sent to the page before it', async () => {
    const { page, mux, stream, webContents } = await open()
    const timer = setInterval(() => stream.send('news', 'old'), 1)
    try {
      const [next] = await Promise.all([server.next(), page.reload()])
      assert.ok(mux.closed)
      next.substream('page').send('news', 'new')
      assert.deepEqual(await next.substream('page').request('news'), ['new'])
      assert.equal(webContents.listenerCount('destroyed'), 1)
    } finally {
      clearInterval(timer)
    }
  })

  for (const [title, happen] of Object.entries({
    'a route change': ({ page }) =>
      page.evaluate(`history.pushState(null, '', '/settings'); location.hash = 'top'`),
    async 'a navigation that the main process cancels'({ page, webContents }) {
      webContents.on('will-navigate', (event) => event.preventDefault())
      const cancelled = page.waitForEvent('requestfailed')
      await Promise.all([cancelled, page.evaluate(`location.href = 'blank.html'`)])
    },
    async 'a navigation that beforeunload cancels'({ page }) {
      await page.evaluate(`addEventListener('beforeunload', (event) => event.preventDefault())`)
      await page.mouse.click(1, 1)
      const dismissed = page.waitForEvent('dialog').then((dialog) => dialog.dismiss())
      await Promise.all([dismissed, page.evaluate(`location.href = 'blank.html'`)])
    },
  })) {
    it(`keeps its mux through ${title}`, async () => {
      const opened = await open()
      opened.stream.send('news', 'before')
      await happen(opened)
      opened.stream.send('news', 'after')
      assert.deepEqual(await opened.stream.request('news'), ['before', 'after'])
      assert.deepEqual(server.muxes, [opened.mux])
    })
  }

  it('has a mux apart from those of other windows', async () => {
    const [first, second] = [await open(), await open()]
    first.stream.send('news', 'first')
    second.stream.send('news', 'second')
    await Promise.all([first.window.close(), closed(first.mux)])
    assert.deepEqual(await second.stream.request('news'), ['second'])
    await vanishes(() => first.webContents.eventNames())
  })

  it('gives a frame that allow rejects only MUX_REFUSED', async () => {
    const { page, mux } = await open()
    const frame = await addFrame(page, 'foreign.html')
    await frame.waitForFunction(() => globalThis.mux.closed)
    const seen = await frame.evaluate('[mux.errored.code, mux.stats().bytesIn]')
    assert.deepEqual(seen, ['MUX_REFUSED', 0])
    assert.deepEqual(server.muxes, [mux])
  })

  it('closes only the mux of an allowed frame that is removed', async () => {
    const { page, mux } = await open()
    const [ofFrame] = await Promise.all([server.next(), addFrame(page, 'index.html')])
    await page.evaluate(`document.querySelector('iframe').remove()`)
    await closed(ofFrame)
    assert.ok((await mux.ping()) >= 0)
  })

  it('is heard as it unloads', async () => {
    const { page, stream } = await open()
    await stream.request('news')
    await Promise.all([once(stream, 'goodbye'), page.reload()])
  })
})

describe('the Electron example, on the stand-in', () => {
  it('passes its smoke script', async function () {
    this.timeout(180_000)
    const runner = 'test/electron/stand-in/run-example.js'
    const output = await node([runner, 'smoke.js'], { timeout: 170_000 })
    assert.equal(output.match(/^ok {2}/gm).length, 10)
  })
})
