// All that the library needs from its host. The `#platform` import picks this file on Node.
import { Socket } from 'node:net'
// Jest's jsdom has no global setImmediate.
import { setImmediate } from 'node:timers'

export { Buffer } from 'node:buffer'
export { EventEmitter } from 'node:events'
export { Duplex, Readable, Writable } from 'node:stream'

/** Runs `task` once the current synchronous work is done. */
export function nextTick(task: () => void): void {
  process.nextTick(task)
}

/** Runs `task` after timers and I/O have had a turn. */
export function nextTurn(task: () => void): void {
  setImmediate(task)
}

/** Whether the stream is Node's own socket, which is done with a chunk once it has called back. */
export function isSocket(stream: object): boolean {
  const methods = ['write', '_write', '_writev']
  return methods.every((name) => Reflect.get(stream, name) === Reflect.get(Socket.prototype, name))
}
