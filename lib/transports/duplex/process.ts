import type { Duplex } from 'node:stream'
import { Buffer } from '#platform'
import { MuxError } from '../../errors.js'
import { isBytes } from '../../realm.js'
import { listenToEmitter } from '../listen.js'
import { costOf, isPortMessage, WINDOW } from '../port-connection.js'
import type { Port, PortListener, PortMessage } from '../port-connection.js'
import { portStream } from './port-stream.js'

/** A forked child, or `process` within one. */
export interface ProcessLike {
  readonly connected: boolean
  send?(message: object, callback: (error: Error | null) => void): boolean
  on(type: 'message', listener: (message: unknown) => void): unknown
}

/**
 * A transport over the IPC channel of `fork`, in either serialization. Other messages are left
 * alone, and the channel stays connected when the stream is done.
 */
export function fromProcess(process: ProcessLike): Duplex {
  if (typeof process?.send !== 'function') {
    throw new TypeError("fromProcess needs an IPC channel: use fork, or 'ipc' in stdio")
  }
  return portStream(new ProcessPort(process))
}

/** Only a peer that talks without reading, as by acknowledging blindly, lets this much queue up. */
const MOST_UNSENT = 4 * WINDOW

class ProcessPort implements Port {
  readonly #process: ProcessLike
  /** Node does not say which serialization is in use, so each hello has a sample of bytes. */
  #carriesBytes = false
  /** The cost of the messages that have yet to leave this process. */
  #unsent = 0
  #onFlushed: (() => void) | undefined

  constructor(process: ProcessLike) {
    this.#process = process
  }

  post(message: PortMessage): void {
    if (this.#unsent > MOST_UNSENT && message.submux !== 'abort') {
      throw new MuxError('MUX_PROTOCOL', 'the peer on the IPC channel talks, but does not read')
    }
    const cost = costOf(message)
    this.#unsent += cost
    this.#process.send?.(this.#encode(message), () => this.#sent(cost))
  }

  listen({ message, gone }: PortListener): () => void {
    if (!this.#process.connected) gone(true)
    return listenToEmitter(this.#process, {
      message: (value: unknown) => isPortMessage(value) && message(this.#decode(value)),
      disconnect: () => gone(true),
    })
  }

  flush(callback: () => void): void {
    if (this.#unsent === 0) callback()
    else this.#onFlushed = callback
  }

  /** A failure means a closed channel, which `'disconnect'` reports after the last message. */
  #sent(cost: number): void {
    this.#unsent -= cost
    if (this.#unsent > 0) return
    const callback = this.#onFlushed
    this.#onFlushed = undefined
    callback?.()
  }

  #encode(message: PortMessage): object {
    if (message.submux === 'hello') return { ...message, sample: new Uint8Array(0) }
    if (message.submux !== 'data' || this.#carriesBytes) return message
    return { ...message, bytes: Buffer.from(message.bytes.buffer).toString('base64') }
  }

  #decode(message: PortMessage & { bytes?: unknown; sample?: unknown }): unknown {
    if (message.submux === 'hello') this.#carriesBytes = isBytes(message.sample)
    if (typeof message.bytes !== 'string') return message
    return { ...message, bytes: Buffer.from(message.bytes, 'base64') }
  }
}
