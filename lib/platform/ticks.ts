// Node's process.nextTick, made of microtasks.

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
