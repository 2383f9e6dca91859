/** Runs `task` as in a hidden tab, at its worst: no timeout that is set meanwhile ever fires. */
export async function withoutTimers(task) {
  const { setTimeout } = globalThis
  globalThis.setTimeout = () => setTimeout(() => {}, 0)
  try {
    return await task()
  } finally {
    globalThis.setTimeout = setTimeout
  }
}
