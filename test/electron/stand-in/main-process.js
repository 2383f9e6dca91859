// Stand-ins for the objects of Electron's main process, after its documentation and source.
import { EventEmitter } from 'node:events'

let lastId = 0

/** `remote` is the way to the other end, `{ postMessage, close }`, which calls `arrive` and `drop`. */
export class MessagePortMain extends EventEmitter {
  /** How many messages the main process has posted. */
  posted = 0
  closed = false
  #remote
  #queue = []
  #started = false

  constructor(remote) {
    super()
    this.#remote = remote
  }

  /** On a closed port it does nothing, and says nothing. */
  postMessage(message, transfer = []) {
    if (this.closed) return
    if (transfer.length > 0) throw new TypeError('Port at index 0 is not a valid port')
    this.posted++
    this.#remote.postMessage(structuredClone(message))
  }

  /** Until then it reports neither messages nor the loss of the other end. */
  start() {
    this.#started = true
    setImmediate(() => this.#flush())
  }

  /** It emits 'close' at once, and drops what has not been delivered. */
  close() {
    if (this.closed) return
    this.closed = true
    this.#remote.close()
    this.emit('close')
  }

  arrive(data) {
    this.#enqueue(() => this.emit('message', { data, ports: [] }))
  }

  drop() {
    this.#enqueue(() => this.close())
  }

  #enqueue(task) {
    this.#queue.push(task)
    setImmediate(() => this.#flush())
  }

  #flush() {
    while (this.#started && !this.closed && this.#queue.length > 0) this.#queue.shift()()
  }
}

/** Once its page has gone, every property throws. */
export class WebFrameMain {
  #properties
  #disposed = false

  constructor({ url, frameTreeNodeId, parent = null }) {
    const { origin } = new URL(url)
    this.#properties = { url, origin, frameTreeNodeId, parent, detached: false }
    for (const name of Object.keys(this.#properties)) {
      Object.defineProperty(this, name, { get: () => this.#read(name) })
    }
  }

  isDestroyed() {
    return this.#disposed
  }

  /** Another page has taken its place, while it runs its unload listeners. */
  detach() {
    this.#properties.detached = true
  }

  dispose() {
    this.#disposed = true
  }

  #read(name) {
    if (!this.#disposed) return this.#properties[name]
    throw new Error('Render frame was disposed before WebFrameMain could be accessed')
  }
}

export class WebContents extends EventEmitter {
  id = ++lastId
  ipc = new EventEmitter()
  #ipcMain
  #frameIds = new Map()
  #destroyed = false

  constructor(ipcMain) {
    super()
    this.#ipcMain = ipcMain
  }

  isDestroyed() {
    return this.#destroyed
  }

  destroy() {
    if (this.#destroyed) return
    this.#destroyed = true
    this.emit('destroyed')
  }

  /** A frame keeps its id from page to page. The main frame has no name. */
  frameFor(url, name = '') {
    if (!this.#frameIds.has(name)) this.#frameIds.set(name, ++lastId)
    const parent = name === '' ? null : this.frameFor(url)
    return new WebFrameMain({ url, frameTreeNodeId: this.#frameIds.get(name), parent })
  }

  /** A message from one of its frames. With no listener it is lost. */
  receive(frame, channel, args, ports) {
    if (this.#destroyed) return
    const event = {
      sender: this,
      get senderFrame() {
        return frame.isDestroyed() ? null : frame
      },
      ...(ports && { ports }),
    }
    this.ipc.emit(channel, event, ...args)
    this.#ipcMain.emit(channel, event, ...args)
  }
}
