// Node's process.nextTick, made of microtasks.

/**
 * Node runs ticks once the microtask queue is empty, so a burst of awaits shares one flush, and
 * code that awaits a substream has it before its first event. A browser does not say when the queue
 * is empty, so ticks go to the back of it this many times.
 */
const LAPS = 48

const resolved = Promise.resolve()
let tasks: (() => void)[] = []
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
  else while (tasks.length > 0) runBatch()
  lapsLeft--
}

function runBatch(): void {
  const batch = tasks
  tasks = []
  for (const task of batch) {
    try {
      task()
    } catch (error) {
      // Uncaught, as on Node, but not at the cost of the other tasks.
      queueMicrotask(() => {
        throw error
      })
    }
  }
}
