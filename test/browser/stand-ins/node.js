// Stand-ins for what the shared suites take from Node, and from the leak checks that need Node.
import EventEmitter from 'events'
import { Readable, Stream } from 'readable-stream'

export { Readable }
export const once = (emitter, event) => EventEmitter.once(emitter, event)
export const { pipeline } = Stream.promises

export function setImmediate() {
  return new Promise((resolve) => setTimeout(resolve))
}

export async function emptied(...muxes) {
  while (muxes.some((mux) => mux.stats().substreams > 0)) await setImmediate()
}
