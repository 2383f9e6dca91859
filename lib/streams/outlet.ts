import type { Readable } from 'node:stream'
import { isBytes } from '../realm.js'
import type { Blocks } from './blocks.js'
import type { Outlet } from '../engine/sending/scheduler.js'

/** A transport that `connect` has tied to a mux. */
export interface Carrier {
  readonly hasRoom: boolean
  /** More may still come from the peer. */
  readonly hasInput: boolean
  readonly blocks: Blocks | undefined
  write(chunks: unknown[]): void
  /** Calls back once all that was written has left, or cannot. */
  end(callback: () => void): void
  /** `gently` lets what was written reach the peer first. */
  close(gently: boolean): void
}

/** A mux's output: to its readable side, to a transport, or at the end of a pipe to nowhere. */
export class MuxOutlet implements Outlet {
  carrier: Carrier | undefined
  /** The mux is in a chain and has had input, so if nothing reads it, it is the last one. */
  mayBeTail = false
  bytesOut = 0
  private readonly readable: Readable

  constructor(readable: Readable) {
    this.readable = readable
  }

  get isRead(): boolean {
    return this.carrier !== undefined || this.hasReader
  }

  get gathers(): boolean {
    return this.carrier !== undefined && !this.hasReader
  }

  get hasRoom(): boolean {
    if (this.carrier?.hasRoom === false) return false
    const { readableLength, readableHighWaterMark } = this.readable
    return readableLength === 0 || readableLength < readableHighWaterMark || !this.pushes
  }

  private get hasReader(): boolean {
    const { readable } = this
    if (readable.readableFlowing === null) return readable.readableDidRead
    if (readable.readableFlowing) return true
    return readable.listenerCount('data') + readable.listenerCount('readable') > 0
  }

  private get pushes(): boolean {
    return this.hasReader || !(this.carrier || this.mayBeTail)
  }

  copy(bytes: Uint8Array): Uint8Array | undefined {
    return this.carrier?.blocks?.copy(bytes)
  }

  write(chunks: unknown[]): void {
    for (const chunk of chunks) if (isBytes(chunk)) this.bytesOut += chunk.length
    this.carrier?.write(chunks)
    if (this.pushes) for (const chunk of chunks) this.readable.push(chunk)
  }

  end(callback: () => void): void {
    const { readable, carrier } = this
    const unread = !this.pushes
    readable.push(null)
    if (unread) readable.resume()
    if (carrier) carrier.end(callback)
    else callback()
  }
}
