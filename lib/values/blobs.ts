// A Blob's size is known at once, but its bytes come later. So a wire leaves a hole of that size in
// the message, which waits in line until the hole is filled.

import { MuxError, protocolError, toError } from '../errors.js'
import { classOf } from '../realm.js'

/** Where a Blob's bytes belong. */
export type Hole<Place> = [blob: Blob, place: Place]

/** Settles once a message's holes are filled, or with the reason why they cannot be. */
export type Loading = Promise<Error | undefined>

/** Each may hold a file open. */
const MOST_READS = 16

/** Lets only so many Blobs be read at once. */
export class Reads {
  /** Nobody wants those that have yet to start. */
  closed = false
  /** How many run or wait. */
  private count = 0
  private readonly waiting: (() => void)[] = []

  async read(blob: Blob): Promise<ArrayBuffer> {
    if (this.count++ >= MOST_READS) await new Promise<void>((resolve) => this.waiting.push(resolve))
    try {
      if (this.closed) throw new Error('its mux has ended')
      return await read(blob)
    } finally {
      this.count--
      this.waiting.shift()?.()
    }
  }
}

/** For messages that belong to no one mux, such as broadcasts. */
const sharedReads = new Reads()

export function isBlob(value: object): value is Blob {
  const className = classOf(value)
  return (className === 'Blob' || className === 'File') && typeof (value as Blob).size === 'number'
}

/** Its type, and for a File its name and date. */
export function splitBlob(blob: Blob): unknown[] {
  const { type, name, lastModified } = blob as File
  return classOf(blob) === 'File' ? [type, name, lastModified] : [type]
}

export function joinBlob(bytes: Uint8Array, [type, name, lastModified]: unknown[]): Blob {
  const content = [bytes as Uint8Array<ArrayBuffer>]
  if (typeof type === 'string' && name === undefined) return new Blob(content, { type })
  if (typeof type === 'string' && typeof name === 'string' && typeof lastModified === 'number') {
    return new File(content, name, { type, lastModified })
  }
  throw protocolError('a Blob has a part of the wrong type')
}

export async function fillHoles<Place>(
  holes: readonly Hole<Place>[],
  fill: (place: Place, bytes: Uint8Array) => void,
  reads = sharedReads,
): Loading {
  try {
    // Taken now, while they are the sizes of the holes.
    const sizes = holes.map(([blob]) => blob.size)
    for (const [index, [blob, place]] of holes.entries()) {
      const bytes = new Uint8Array(await reads.read(blob))
      if (bytes.length !== sizes[index]) throw new Error('its size has changed')
      fill(place, bytes)
    }
    return undefined
  } catch (cause) {
    const problem = `cannot read a Blob: ${toError(cause).message}`
    return new MuxError('MUX_UNSUPPORTED_VALUE', problem, { cause })
  }
}

function read(blob: Blob): Promise<ArrayBuffer> {
  if (typeof blob.arrayBuffer === 'function') return blob.arrayBuffer()
  // jsdom's Blob can only be read this way.
  return new Promise((resolve, reject) => {
    const reader = new FileReader()
    reader.addEventListener('load', () => resolve(reader.result as ArrayBuffer))
    reader.addEventListener('error', () => reject(toError(reader.error)))
    reader.readAsArrayBuffer(blob)
  })
}
