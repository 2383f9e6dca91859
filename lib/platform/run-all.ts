/** Runs each task. What one throws is left uncaught, but not at the cost of the others. */
export function runAll(tasks: (() => void)[]): void {
  for (const task of tasks) {
    try {
      task()
    } catch (error) {
      queueMicrotask(() => {
        throw error
      })
    }
  }
}
