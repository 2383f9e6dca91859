// Drives the app in hidden windows, prints a line for each check, and exits with 0 if all hold:
//   node examples/electron/build.js && npx electron examples/electron/smoke.js
/** @import { BrowserWindow, WebContents } from 'electron' */
/** @import { Mux } from 'submux' */
/** @import { Main } from './schema.js' */
import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { EventEmitter, once } from 'node:events'
import { app } from 'electron'
import { serve } from 'submux/electron/main'
import { openWindow, servePages } from './app.js'

const PATIENCE = 30_000
const TIME = /^\D{0,4}\d+\D\d\d\D\d\d/

const pages = new EventEmitter()

/** @type {Record<string, (window: BrowserWindow, mux: Mux<Main>) => Promise<unknown>>} */
const CHECKS = {
  async 'events reach the page'({ webContents }) {
    assert.match(await textOf(webContents, 'clock'), TIME)
  },

  async 'a file of 8 MB reaches the main process'({ webContents }) {
    const expected = createHash('sha256').update(Buffer.alloc(8e6, 7)).digest('hex')
    assert.equal(await hash(webContents, 8e6), expected)
  },

  async 'an Error keeps its class, code and cause'({ webContents }) {
    const expected = 'RangeError E_EMPTY: nothing to hash, as it has 0 bytes'
    assert.equal(await hash(webContents, 0), expected)
  },

  async 'a route change ends nothing'({ webContents }, mux) {
    await webContents.executeJavaScript(`history.pushState(null, '', '#elsewhere')`)
    await mux.ping()
  },

  async 'a cancelled navigation ends nothing'({ webContents }, mux) {
    const cancelled = once(webContents, 'will-navigate')
    await webContents.executeJavaScript(`location.search = '?elsewhere'`)
    await cancelled
    await mux.ping()
  },

  async 'a reload closes the mux, and brings a new one'({ webContents }, mux) {
    webContents.reload()
    const [next] = await once(pages, 'page')
    assert.ok(mux.closed)
    await next.ping()
  },

  async 'a page that is refused is told, and the one before it is closed'({ webContents }, mux) {
    serve(webContents.ipc, { allow: () => false }, () => assert.fail('it was served'))
    webContents.reload()
    await Promise.all([once(mux, 'close'), once(webContents, 'did-finish-load')])
    assert.match(await textOf(webContents, 'clock'), /MUX_REFUSED/)
  },

  async 'a crash closes the mux'({ webContents }, mux) {
    webContents.forcefullyCrashRenderer()
    await once(mux, 'close')
  },

  async 'a window that has crashed is served at each reload'({ webContents }) {
    webContents.forcefullyCrashRenderer()
    await once(webContents, 'render-process-gone')
    for (let reloads = 0; reloads < 2; reloads++) {
      webContents.reload()
      await Promise.all([once(pages, 'page'), once(webContents, 'did-finish-load')])
      assert.match(await textOf(webContents, 'clock'), TIME)
    }
  },

  async 'a window closes while it is sent to, and another carries on'(window, mux) {
    const [other, otherMux] = await open()
    const clock = mux.substream('clock')
    const timer = setInterval(() => clock.send('tick', new Date()), 1)
    window.close()
    await once(mux, 'close')
    clearInterval(timer)
    await otherMux.ping()
    other.destroy()
  },
}

/** @returns {Promise<[BrowserWindow, Mux<Main>]>} */
async function open() {
  const window = openWindow({ show: false })
  const loaded = once(window.webContents, 'did-finish-load')
  const [[mux]] = await Promise.all([once(pages, 'page'), loaded])
  return [window, mux]
}

/**
 * Picks a file of `size` bytes in the page, and gives what the page then shows.
 * @param {WebContents} webContents
 * @param {number} size
 */
async function hash(webContents, size) {
  await webContents.executeJavaScript(`{
    const picked = new DataTransfer()
    picked.items.add(new File([new Uint8Array(${size}).fill(7)], 'sevens'))
    const picker = document.getElementById('picker')
    picker.files = picked.files
    picker.dispatchEvent(new Event('change'))
  }`)
  return textOf(webContents, 'result')
}

/**
 * Waits for an element to have some.
 * @param {WebContents} webContents
 * @param {string} id
 */
function textOf(webContents, id) {
  return webContents.executeJavaScript(`new Promise((resolve) => {
    const element = document.getElementById('${id}')
    const look = () => element.textContent && resolve(element.textContent)
    new MutationObserver(look).observe(element, { childList: true })
    look()
  })`)
}

async function runChecks() {
  for (const [title, check] of Object.entries(CHECKS)) {
    const timer = setTimeout(() => fail(new Error(`timed out: ${title}`)), PATIENCE)
    const [window, mux] = await open()
    await check(window, mux)
    if (!window.isDestroyed()) window.destroy()
    clearTimeout(timer)
    console.log(`ok  ${title}`)
  }
}

/** @param {unknown} error */
function fail(error) {
  console.error(error)
  app.exit(1)
}

servePages((mux) => pages.emit('page', mux))
// Without these, Electron would quit between two checks, and show a dialog for an exception.
app.on('window-all-closed', () => {})
process.on('uncaughtException', fail)
app
  .whenReady()
  .then(runChecks)
  .then(() => app.exit(0), fail)
