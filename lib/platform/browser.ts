// The counterpart of node.ts, for every host that is not Node: pages, workers, Electron's renderer.
import { Buffer } from 'buffer'
import process from 'process/browser.js'
import { Stream } from 'readable-stream'
import { isBytes } from '../realm.js'
import { fallBackOn } from './native.js'
import { nextTick } from './browser-ticks.js'

export { EventEmitter } from 'events'
export { Duplex, Readable, Writable } from 'readable-stream'
export { nextTurn } from './browser-ticks.js'
export { Buffer, nextTick }

fallBackOn(Buffer)

// readable-stream schedules through this module, which is no global. Its own nextTick is a timer:
// 4 ms a step, and a second or more in a background tab. One queue also keeps Node's order.
process.nextTick = (task, ...args) => nextTick(args.length === 0 ? task : () => task(...args))

// Its own test is an `instanceof`, so unlike Node's streams it would refuse an iframe's bytes.
Object.assign(Stream, { _isUint8Array: isBytes })

export function isSocket(_stream: object): boolean {
  return false
}
