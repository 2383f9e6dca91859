/** Bytes, with the views of them that reading and writing need. */
export class Memory {
  readonly bytes: Uint8Array
  readonly view: DataView
  private readonly buffer: ArrayBufferLike
  private readonly byteOffset: number

  constructor(bytes: Uint8Array) {
    this.bytes = bytes
    this.buffer = bytes.buffer
    this.byteOffset = bytes.byteOffset
    this.view = new DataView(this.buffer, this.byteOffset, bytes.length)
  }

  /** Cheaper than a Buffer's `subarray`. */
  stretch(start: number, length: number): Uint8Array {
    return new Uint8Array(this.buffer, this.byteOffset + start, length)
  }
}
