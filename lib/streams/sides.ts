import type { Duplex, Readable, Writable } from 'node:stream'
import { isWebReadable, isWebWritable } from '../engine/attachments/stream-kinds.js'
import type { Transport } from '../types/mux.js'
import { fromWebReadable, fromWebWritable } from './web-streams.js'

/** Any transport as two Node streams, which may be one and the same. */
export function sidesOf(transport: Transport): [Readable, Writable] {
  if (typeof (transport as Partial<Duplex>)?.pipe === 'function') {
    return [transport as Duplex, transport as Duplex]
  }
  const { readable, writable } = transport ?? {}
  if (typeof readable !== 'object' || typeof writable !== 'object') {
    throw new TypeError('connect takes a Duplex or { readable, writable }; see submux/transports')
  }
  return [
    isWebReadable(readable) ? fromWebReadable(readable) : (readable as Readable),
    isWebWritable(writable) ? fromWebWritable(writable) : (writable as Writable),
  ]
}
