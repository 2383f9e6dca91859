// A stand-in for Electron in one Node process. The preload runs in a context of its own, with no
// Buffer and no way to import. Node's MessageChannel plays the renderer's.
import { EventEmitter } from 'node:events'
import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { runInNewContext } from 'node:vm'
import { transformSync } from 'esbuild'
import { createContextBridge } from './context-bridge.js'
import { MessagePortMain, WebContents } from './main-process.js'

export const APP = 'https://app.test/'

const RENDERER = import.meta.resolve('submux/electron/renderer')
const PRELOAD = transformSync(
  readFileSync(fileURLToPath(import.meta.resolve('submux/electron/preload')), 'utf8'),
  { format: 'iife', globalName: 'preload' },
).code

let copies = 0

/** Gives the suite a fresh `{ ipcMain, open(url?) }` for each test. */
export function useElectron() {
  const windows = []
  const electron = {
    open(url = APP) {
      windows.push(new Window(electron.ipcMain, url))
      return windows.at(-1)
    },
  }
  beforeEach(() => {
    electron.ipcMain = new EventEmitter()
  })
  afterEach(() => {
    for (const window of windows.splice(0)) window.close()
  })
  return electron
}

/**
 * Nothing orders the loss of a page's ports against the events of its WebContents. They go first,
 * unless `linger` is set: then they stay until the page's `unload()`.
 */
class Window {
  #pages = []

  constructor(ipcMain, url) {
    this.webContents = new WebContents(ipcMain)
    this.page = this.addFrame(url, '')
  }

  addFrame(url, name) {
    this.#pages.push(new Page(this.webContents, url, name))
    return this.#pages.at(-1)
  }

  navigate(url, { linger = false } = {}) {
    this.#startNavigation(url, false)
    for (const page of this.#pages) {
      if (linger) page.giveWay()
      else page.unload()
    }
    this.page = this.addFrame(url, '')
    this.webContents.emit('did-frame-navigate', {}, url, 200, 'OK', true)
    this.webContents.emit('did-navigate', {}, url, 200, 'OK')
  }

  reload(options) {
    this.navigate(this.page.url, options)
  }

  /** An error page takes its place, with no 'did-navigate'. */
  failToLoad(url) {
    this.#startNavigation(url, false)
    this.#unload()
    this.webContents.emit('did-fail-load', {}, -102, 'ERR_CONNECTION_REFUSED', url, true)
  }

  cancelNavigation(url) {
    this.#startNavigation(url, false)
    this.webContents.emit('will-navigate', { url, defaultPrevented: true })
  }

  changeRoute(url) {
    this.#startNavigation(url, true)
    this.webContents.emit('did-navigate-in-page', {}, url, true)
  }

  crash({ linger = false } = {}) {
    if (!linger) this.#unload()
    this.webContents.loseRenderer()
  }

  /** A frame with a process of its own can crash alone. Its window says nothing of that. */
  crashFrame(page) {
    page.frame.dispose()
    page.unload()
  }

  close({ linger = false } = {}) {
    if (!linger) this.#unload()
    this.webContents.destroy()
  }

  #unload() {
    for (const page of this.#pages) page.unload()
  }

  #startNavigation(url, isSameDocument) {
    this.webContents.emit('did-start-navigation', { url, isSameDocument, isMainFrame: true })
  }
}

/** One page load. */
class Page {
  /** What the preload has added to the page's globals. */
  world = {}
  /** The channel of each IPC message that it has sent. */
  channels = []
  /** The ports that it has sent, as the main process has them. */
  ports = []
  #webContents
  #ownPorts = []
  #renderer

  constructor(webContents, url, name) {
    this.url = url
    this.frame = webContents.frameFor(url, name)
    this.#webContents = webContents
    this.ipcRenderer = {
      send: (channel, ...args) => this.#send(channel, args),
      postMessage: (channel, message, ports = []) => this.#send(channel, [message], ports),
    }
    const ownPorts = this.#ownPorts
    runInNewContext(`${PRELOAD}; preload.expose(contextBridge, ipcRenderer)`, {
      contextBridge: createContextBridge(this.world),
      ipcRenderer: this.ipcRenderer,
      MessageChannel: function () {
        const channel = new MessageChannel()
        ownPorts.push(channel.port1, channel.port2)
        return channel
      },
    })
  }

  /** Calls `connectToMain` in this page, from the page's own copy of the module. */
  async connect(options) {
    return this.run(await (this.#renderer ??= loadRenderer()), options)
  }

  run({ connectToMain }, options) {
    Object.assign(globalThis, this.world)
    try {
      return connectToMain(options)
    } finally {
      for (const key of Object.keys(this.world)) delete globalThis[key]
    }
  }

  /** The frame goes to the next page, while this one runs its unload listeners. */
  giveWay() {
    const isGone = this.frame.isDestroyed()
    this.frame = this.frame.leftBehind()
    if (isGone) this.frame.dispose()
  }

  /** The page's ports go with it. */
  unload() {
    this.giveWay()
    this.frame.dispose()
    for (const port of this.#ownPorts) port.close()
  }

  #send(channel, args, transfer) {
    const sent = structuredClone({ args, ports: transfer }, { transfer })
    const ports = sent.ports?.map(toMain)
    this.channels.push(channel)
    this.ports.push(...(ports ?? []))
    setImmediate(() => this.#webContents.receive(this.frame, channel, sent.args, ports))
  }
}

export function loadRenderer() {
  return import(`${RENDERER}?copy=${++copies}`)
}

function toMain(port) {
  const portMain = new MessagePortMain(port)
  port.on('message', (data) => portMain.arrive(data)).on('close', () => portMain.drop())
  return portMain
}
