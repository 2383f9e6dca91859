// The counterpart of node.ts, for every host that is not Node: pages, workers, Electron's renderer.
import { Buffer } from 'buffer'
import process from 'process/browser.js'
import { Stream } from 'readable-stream'
import { isBytes } from '../realm.js'
import { fallBackOn } from './native.js'
import { nextTick } from './ticks.js'

export { EventEmitter } from 'events'
export { Duplex, Readable, Writable } from 'readable-stream'
export { Buffer, nextTick }

fallBackOn(Buffer)

// readable-stream schedules through this module, which is no global. Its own nextTick is a timer:
// 4 ms a step, and a second or more in a background tab. One queue also keeps Node's order.
process.nextTick = (task, ...args) => nextTick(args.length === 0 ? task : () => task(...args))

// Its own test is an `instanceof`, so unlike Node's streams it would refuse an iframe's bytes.
Object.assign(Stream, { _isUint8Array: isBytes })

const waiting: (() => void)[] = []
let turns: MessageChannel | undefined

/** Runs `task` after timers and I/O have had a turn. Unlike a timer, a message is not throttled. */
export function nextTurn(task: () => void): void {
  // jsdom has none.
  if (typeof MessageChannel === 'undefined') return void setTimeout(task)
  turns ??= new MessageChannel()
  if (waiting.push(task) === 1) turns.port1.onmessage = takeTurn
  turns.port2.postMessage(null)
}

function takeTurn(this: MessagePort): void {
  const task = waiting.shift()
  // Outside browsers, a port with a listener keeps the process alive.
  if (waiting.length === 0) this.onmessage = null
  task?.()
}

export function isSocket(_stream: object): boolean {
  return false
}
