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

/**
 * One object serves a frame from page to page. It behaves as in Electron 33 to 43: losing its
 * renderer sets `detached`, and the next page does not clear that.
 */
export class WebFrameMain {
  detached = false
  #url
  #parent
  #children = new Set()
  #disposed = false

  constructor({ url, frameTreeNodeId, parent = null }) {
    this.frameTreeNodeId = frameTreeNodeId
    this.#url = url
    this.#parent = parent
    if (parent) parent.#children.add(this)
  }

  get url() {
    return this.#whileLive(this.#url)
  }

  get origin() {
    return new URL(this.url).origin
  }

  get parent() {
    return this.#whileLive(this.#parent)
  }

  get framesInSubtree() {
    const children = [...this.#children].filter((child) => !child.isDestroyed())
    return this.#whileLive([this, ...children.flatMap((child) => child.framesInSubtree)])
  }

  isDestroyed() {
    return this.#disposed
  }

  load(url) {
    this.#url = url
    this.#disposed = false
  }

  dispose() {
    this.detached = this.#disposed = true
  }

  /** The object, outside the tree, that a page is given while it unloads behind its successor. */
  leftBehind() {
    const frame = new WebFrameMain({ url: this.#url, frameTreeNodeId: this.frameTreeNodeId })
    frame.#parent = this.#parent
    frame.detached = true
    return frame
  }

  #whileLive(value) {
    if (this.#disposed) throw new Error('the frame has been disposed of')
    return value
  }
}

export class WebContents extends EventEmitter {
  id = ++lastId
  ipc = new EventEmitter()
  #ipcMain
  #frames = new Map()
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

  get mainFrame() {
    return this.#frames.get('')
  }

  /** The frame of this name, now with a page at `url`. The main frame has no name. */
  frameFor(url, name = '') {
    const parent = name === '' ? null : (this.mainFrame ?? this.frameFor(url))
    const frame =
      this.#frames.get(name) ?? new WebFrameMain({ url, frameTreeNodeId: ++lastId, parent })
    this.#frames.set(name, frame)
    frame.load(url)
    return frame
  }

  loseRenderer() {
    for (const frame of this.#frames.values()) frame.dispose()
    this.emit('render-process-gone', {}, { reason: 'crashed', exitCode: 139 })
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
