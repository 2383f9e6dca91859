// Node's stream classes, and what goes with them. The `#platform` import picks this file on Node.
import { Socket } from 'node:net'

export { Buffer } from 'node:buffer'
export { EventEmitter } from 'node:events'
export { Duplex, Readable, Writable } from 'node:stream'
export { nextTick, nextTurn } from './node-ticks.js'

/** Whether the stream is Node's own socket, which is done with a chunk once it has called back. */
export function isSocket(stream: object): boolean {
  const methods = ['write', '_write', '_writev']
  return methods.every((name) => Reflect.get(stream, name) === Reflect.get(Socket.prototype, name))
}
