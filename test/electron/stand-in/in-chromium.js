// A stand-in for the `electron` module, whose pages run in Chromium.
//
// Their ports are Chromium's own. A shared worker holds the far end of each, as Electron's main
// process would, and relays to Node. So it is Chromium that decides when a port has lost its page.
// The preload shares the page's world, behind a contextBridge that copies and proxies.
import { EventEmitter } from 'node:events'
import { readFileSync } from 'node:fs'
import { pathToFileURL } from 'node:url'
import { pack, unpack } from 'msgpackr'
import { WebSocketServer } from 'ws'
import { bundle, launch, serve } from '../../browser/support/index.js'
import { MessagePortMain, WebContents } from './main-process.js'

/** Electron turns this on. */
const FLAGS = ['--enable-blink-features=MessagePortCloseEvent']

export const ipcMain = new EventEmitter()

export const app = Object.assign(new EventEmitter(), {
  whenReady: async () => {},
  exit: (code) => void stop().finally(() => process.exit(code)),
})

const windows = new Map()
let browser, context, site, folder, sandbox

/** Serves `files`, which the pages take for the contents of the folder at `folderUrl`. */
export async function start(folderUrl, files) {
  folder = folderUrl.href
  sandbox = await bundle(new URL('sandbox.js', import.meta.url), {
    format: 'iife',
    globalName: 'sandbox',
  })
  site = await serve({
    ...files,
    '/relay.js': new URL('relay.js', import.meta.url),
    '/host.html': '<!doctype html>',
  })
  new WebSocketServer({ server: site.server }).on('connection', takePort)
  browser = await launch(FLAGS)
  context = await browser.newContext()
  // This page keeps the worker alive when the others have gone.
  const host = await context.newPage()
  await host.goto(`${site.url}host.html`)
  await host.evaluate(() => void (globalThis.relay = new SharedWorker('/relay.js')))
}

export async function stop() {
  await browser?.close()
  site?.close()
}

/** The first message on a socket says which frame has sent a port, and the rest are the port's. */
function takePort(socket) {
  const port = new MessagePortMain({
    postMessage: (message) => socket.send(pack(message)),
    close: () => socket.close(),
  })
  socket.on('close', () => port.drop())
  socket.once('message', (opening) => {
    socket.on('message', (bytes) => port.arrive(structuredClone(unpack(bytes))))
    const { windowId, url, name, channel, message } = unpack(opening)
    const { webContents } = windows.get(windowId)
    const frame = webContents.frameFor(url.replace(site.url, folder), name)
    webContents.receive(frame, channel, [message], [port])
  })
}

export class BrowserWindow {
  webContents = new WebContents(ipcMain)
  /** Playwright's, as a promise. */
  page
  /** A load that the main process has asked for. Electron emits no 'will-navigate' for those. */
  #loading
  #preload
  /** The page whose closing is the window's. */
  #live
  /** Where the page was when it crashed, until it is reloaded. */
  #crashedAt

  constructor({ webPreferences: { preload } }) {
    const { webContents } = this
    windows.set(webContents.id, this)
    this.#preload = readFileSync(preload, 'utf8')
    this.page = this.#open()
    Object.assign(webContents, {
      executeJavaScript: async (code) => (await this.page).evaluate(code),
      reload: () => void this.#reload(),
      forcefullyCrashRenderer: () => void this.#crash(),
    })
  }

  loadFile(path) {
    return this.#load((page) => page.goto(pathToFileURL(path).href.replace(folder, site.url)))
  }

  isDestroyed() {
    return this.webContents.isDestroyed()
  }

  /** Playwright can hang on a page that it closes in the middle of a load. */
  async close() {
    await this.#loading
    await (await this.page).close()
  }

  destroy() {
    this.webContents.destroy()
    void this.close()
  }

  #load(navigate) {
    this.#loading = this.page.then(navigate).finally(() => (this.#loading = undefined))
    return this.#loading
  }

  /** Playwright cannot use a page that has crashed, so a new one takes its place. */
  #reload() {
    const url = this.#crashedAt
    if (!url) return this.#load((page) => page.reload())
    const crashed = this.#live
    this.#crashedAt = this.#live = undefined
    this.page = crashed.close().then(() => this.#open())
    return this.#load((page) => page.goto(url))
  }

  #crashed(page) {
    this.#crashedAt = page.url()
    this.webContents.loseRenderer()
  }

  async #open() {
    const { webContents } = this
    const page = (this.#live = await context.newPage())
    page.on('load', () => setImmediate(() => webContents.emit('did-finish-load')))
    page.on('crash', () => this.#crashed(page))
    page.on('close', () => page === this.#live && webContents.destroy())
    await page.route('**/*.html*', (route) => {
      let prevented = false
      const event = { preventDefault: () => (prevented = true) }
      if (!this.#loading) webContents.emit('will-navigate', event)
      return prevented ? route.abort('aborted') : route.continue()
    })
    await page.addInitScript(
      `(() => { ${sandbox}; sandbox.run(${webContents.id}, (require) => { ${this.#preload} }) })()`,
    )
    return page
  }

  async #crash() {
    const session = await context.newCDPSession(await this.page)
    // A page that has crashed does not answer.
    session.send('Page.crash').catch(() => {})
  }
}
