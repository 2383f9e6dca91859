// Node's process.nextTick, made of microtasks, and its setImmediate, made of messages.

import { runAll } from './run-all.js'

/**
 * Node runs ticks once the microtask queue is empty, so a burst of awaits shares one flush, and
 * code that awaits a substream has it before its first event. A browser does not say when the queue
 * is empty, so ticks go to the back of it this many times.
 */
const LAPS = 48

const resolved = Promise.resolve()
const tasks: (() => void)[] = []
let lapsLeft = 0

/** Runs `task` once the current work is done, and the awaits that closely follow it. */
export function nextTick(task: () => void): void {
  tasks.push(task)
  if (lapsLeft > 0) return
  lapsLeft = LAPS
  // A promise stays inside the JavaScript engine, which makes it cheaper than queueMicrotask.
  void resolved.then(lap)
}

function lap(): void {
  if (lapsLeft > 1) void resolved.then(lap)
  else while (tasks.length > 0) runAll(tasks.splice(0))
  lapsLeft--
}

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
