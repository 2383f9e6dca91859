import { Buffer } from '#platform'
import { EMPTY } from '../bytes.js'

/** Small messages that have been packed already, back to back. */
export class Packed {
  private bytes: Uint8Array
  private length: number
  private view: DataView | undefined

  constructor(bytes: Uint8Array = EMPTY) {
    this.bytes = bytes
    this.length = bytes.length
  }

  get contents(): Uint8Array {
    return this.length === this.bytes.length ? this.bytes : this.bytes.subarray(0, this.length)
  }

  /** Copies whole words, which beats both single bytes and a native call. It may read past `length`. */
  append(source: DataView, length: number): void {
    const start = this.length
    this.length += length
    if (start === 0) {
      // Most runs hold one message, or very many.
      const bytes = (this.bytes = Buffer.allocUnsafe(length))
      for (let i = 0; i < length; i++) bytes[i] = source.getUint8(i)
      return
    }
    const needed = this.length + 3
    const view = this.view && needed <= this.bytes.length ? this.view : this.grow(needed)
    for (let i = 0; i < length; i += 4) view.setInt32(start + i, source.getInt32(i, true), true)
  }

  private grow(needed: number): DataView {
    const bytes = Buffer.allocUnsafe(Math.min(8 * needed, needed + 8192))
    bytes.set(this.bytes)
    this.bytes = bytes
    return (this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length))
  }
}
