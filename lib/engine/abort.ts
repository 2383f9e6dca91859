const watchers = new WeakMap<AbortSignal, Set<() => void>>()

/** Many requests may share a signal, and it warns of a leak past ten listeners. So it gets one. */
export function onAbort(signal: AbortSignal, task: () => void): () => void {
  const tasks = watchers.get(signal) ?? new Set()
  if (tasks.size === 0) signal.addEventListener('abort', runWatchers)
  watchers.set(signal, tasks.add(task))
  return () => {
    if (tasks.delete(task) && tasks.size === 0) signal.removeEventListener('abort', runWatchers)
  }
}

function runWatchers(this: AbortSignal): void {
  for (const task of watchers.get(this) ?? []) task()
}
