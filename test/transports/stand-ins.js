// Node has none of these. Each stand-in behaves as the real thing is specified to.
import { EventEmitter } from 'node:events'
import { KiB, MiB } from '../support/streams.js'

const fire = (target, type, fields) => target.dispatchEvent(Object.assign(new Event(type), fields))

/** One end of an RTCDataChannel. It delivers a message a turn, whether or not anyone listens. */
export class StandInDataChannel extends EventTarget {
  binaryType = 'blob'
  readyState = 'connecting'
  bufferedAmount = 0
  bufferedAmountLowThreshold = 0
  ordered = true
  maxRetransmits = null
  maxPacketLifeTime = null
  #peer
  #queue = []
  #stalled = false
  #due = false

  /** Two ends, which are connecting until `open()` is called on one. */
  static pair() {
    const ends = [new StandInDataChannel(), new StandInDataChannel()]
    ends[0].#peer = ends[1]
    ends[1].#peer = ends[0]
    return ends
  }

  open() {
    for (const end of [this, this.#peer]) end.readyState = 'open'
    for (const end of [this, this.#peer]) fire(end, 'open')
  }

  send(message) {
    if (this.readyState !== 'open') throw new DOMException('not open', 'InvalidStateError')
    if (message.length > 256 * KiB) throw new TypeError('message too large')
    if (this.bufferedAmount > 16 * MiB) throw new DOMException('queue full', 'OperationError')
    this.#queue.push(typeof message === 'string' ? message : new Uint8Array(message))
    this.bufferedAmount += message.length
    this.#schedule()
  }

  close() {
    if (this.readyState === 'closed') return
    this.readyState = 'closing'
    this.#schedule()
  }

  /** As when the peer connection fails. */
  cut() {
    for (const end of [this, this.#peer]) end.#shut(new Error('sctp-failure'))
  }

  /** As a congested network does. */
  stall(stalled) {
    this.#stalled = stalled
    this.#schedule()
  }

  /** Delivers the next message now. */
  step() {
    const message = this.#queue.shift()
    const peer = this.#peer
    const wasHigh = this.bufferedAmount > this.bufferedAmountLowThreshold
    this.bufferedAmount -= message.length
    if (peer.readyState === 'open') fire(peer, 'message', { data: peer.#wrap(message) })
    if (wasHigh && this.bufferedAmount <= this.bufferedAmountLowThreshold) {
      fire(this, 'bufferedamountlow')
    }
  }

  #wrap(message) {
    if (typeof message === 'string') return message
    return this.binaryType === 'blob' ? new Blob([message]) : message.buffer
  }

  #schedule() {
    if (this.#due) return
    this.#due = true
    setImmediate(() => {
      this.#due = false
      if (this.#stalled || this.readyState === 'closed') return
      if (this.#queue.length > 0) {
        this.step()
        this.#schedule()
      } else if (this.readyState === 'closing') {
        for (const end of [this, this.#peer]) end.#shut()
      }
    })
  }

  #shut(error) {
    if (this.readyState === 'closed') return
    this.readyState = 'closed'
    if (error) fire(this, 'error', { error })
    fire(this, 'close')
  }
}

/** A browser's WebSocket around a real one: no pause, no terminate, and no callback from `send`. */
export class StandInBrowserSocket extends EventTarget {
  binaryType = 'blob'
  #ws

  constructor(ws) {
    super()
    this.#ws = ws
    ws.on('open', () => fire(this, 'open'))
    ws.on('error', () => fire(this, 'error'))
    ws.on('close', (code, reason) => fire(this, 'close', { code, reason: String(reason) }))
    ws.on('message', (bytes, isBinary) => {
      const binary = this.binaryType === 'blob' ? new Blob([bytes]) : new Uint8Array(bytes).buffer
      fire(this, 'message', { data: isBinary ? binary : bytes.toString() })
    })
  }

  get readyState() {
    return this.#ws.readyState
  }

  get bufferedAmount() {
    return this.#ws.bufferedAmount
  }

  send(message) {
    this.#ws.send(message)
  }

  close(code) {
    if (code !== 1000 && !(code >= 3000)) throw new DOMException('bad code', 'InvalidAccessError')
    this.#ws.close(code)
  }
}

/** Electron's MessagePortMain around a real port. It holds its messages until `start()`. */
export class StandInPortMain extends EventEmitter {
  #port
  #forward = (data) => this.emit('message', { data, ports: [] })

  constructor(port) {
    super()
    this.#port = port
    port.on('close', () => this.emit('close'))
  }

  start() {
    this.#port.off('message', this.#forward).on('message', this.#forward)
  }

  postMessage(message) {
    this.#port.postMessage(message)
  }
}

/** Electron's UtilityProcess and the `parentPort` within it. A message with no listener is lost. */
export function standInUtilityProcess() {
  const [child, parentPort] = [new EventEmitter(), new EventEmitter()]
  let running = true
  const post = (to, value) => setImmediate(() => running && to.emit('message', value))
  child.postMessage = (data) => post(parentPort, { data: structuredClone(data), ports: [] })
  parentPort.postMessage = (data) => post(child, structuredClone(data))
  child.kill = () => {
    running = false
    child.emit('exit', 1)
  }
  return [child, parentPort]
}

/** A browser's MessagePort or Worker around a real port: an EventTarget with no 'close' event. */
export class StandInBrowserPort extends EventTarget {
  #port

  constructor(port) {
    super()
    this.#port = port
    port.on('message', (data) => fire(this, 'message', { data }))
  }

  postMessage(message) {
    this.#port.postMessage(message)
  }
}
