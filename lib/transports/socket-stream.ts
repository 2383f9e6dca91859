import { Buffer, Duplex } from '#platform'
import { Opening, type SocketMessage } from './opening.js'

type Callback = (error?: Error | null) => void

/** A socket of messages, such as a WebSocket. */
export interface MessageSocket {
  readonly state: 'connecting' | 'open' | 'closed'
  readonly largestMessage: number
  /** If it is true, the adapter has to call `retry` when it may no longer be. */
  readonly full: boolean
  send(message: SocketMessage): void
  /** `clean` lets what was sent arrive first. */
  close(clean: boolean): void
  setPaused?(paused: boolean): void
}

/** How long the end waits for a peer that may not be listening yet. */
const LATE_LISTENER_GRACE = 2000

/** A byte stream over a message socket. Its adapter calls `opened`, `received` and `ended`. */
export class SocketStream extends Duplex {
  readonly #socket: MessageSocket
  readonly #opening: Opening
  #state: 'connecting' | 'open' | 'ended' | 'cut' = 'connecting'
  /** The rest of a write or of the end. Returns false if it has to wait. */
  #step: (() => boolean) | undefined
  #grace: ReturnType<typeof setTimeout> | undefined

  constructor(socket: MessageSocket) {
    super({ allowHalfOpen: false })
    this.#socket = socket
    this.#opening = new Opening((message) => {
      if (socket.state === 'open') socket.send(message)
    })
  }

  /** Call it once the adapter's listeners are in place. */
  begin(): this {
    if (this.#socket.state === 'open') this.opened()
    else if (this.#socket.state === 'closed') this.ended(true)
    return this
  }

  opened(): void {
    if (this.#state !== 'connecting') return
    this.#state = 'open'
    this.#opening.start()
    this.retry()
  }

  received(message: SocketMessage): void {
    if (this.destroyed) return
    this.opened()
    const data = this.#opening.receive(message)
    if (data !== undefined && !this.push(data)) this.#socket.setPaused?.(true)
    this.retry()
  }

  /** A cut is no end, but what arrived before it can still be read. */
  ended(clean: boolean): void {
    if (this.#state === 'ended' || this.#state === 'cut') return
    this.#state = clean ? 'ended' : 'cut'
    if (clean) this.push(null)
    else if (this.readableLength === 0) this.destroy()
    this.retry()
  }

  retry(): void {
    const step = this.#step
    this.#step = undefined
    if (step) this.#run(step)
  }

  override read(size?: number): unknown {
    const chunk: unknown = super.read(size)
    if (this.#state === 'cut' && this.readableLength === 0) queueMicrotask(() => this.destroy())
    return chunk
  }

  override _read(): void {
    this.#socket.setPaused?.(false)
  }

  override _write(chunk: Buffer, _encoding: BufferEncoding, callback: Callback): void {
    this.#send(chunk, callback)
  }

  override _writev(writes: { chunk: Buffer }[], callback: Callback): void {
    this.#send(Buffer.concat(writes.map(({ chunk }) => chunk)), callback)
  }

  override _final(callback: Callback): void {
    let patient = true
    const giveUp = (): void => {
      patient = false
      this.retry()
    }
    this.#run(() => {
      if (this.#state === 'connecting') return false
      if (this.#state === 'open' && this.#opening.unconfirmed && patient) {
        this.#grace ??= setTimeout(giveUp, LATE_LISTENER_GRACE)
        return false
      }
      clearTimeout(this.#grace)
      this.#socket.close(true)
      callback()
      return true
    })
  }

  override _destroy(error: Error | null, callback: Callback): void {
    clearTimeout(this.#grace)
    if (!this.writableFinished) this.#socket.close(false)
    this.#socket.setPaused?.(false)
    this.ended(false)
    callback(error)
  }

  #send(bytes: Buffer, callback: Callback): void {
    const socket = this.#socket
    let offset = 0
    this.#run(() => {
      if (this.#state === 'connecting') return false
      // After a close, as on a socket whose peer has gone, there is nobody to tell of the loss.
      while (this.#state === 'open' && offset < bytes.length) {
        if (socket.full || this.#opening.full) return false
        const fits = offset === 0 && bytes.length <= socket.largestMessage
        this.#opening.send(fits ? bytes : bytes.subarray(offset, offset + socket.largestMessage))
        offset += socket.largestMessage
      }
      callback()
      return true
    })
  }

  #run(step: () => boolean): void {
    if (!step()) this.#step = step
  }
}
