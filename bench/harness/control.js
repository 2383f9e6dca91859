import { createBirpc } from 'birpc'

/**
 * Calls between the runner and one of its processes. They go over IPC, so the connection under
 * test carries nothing but the workload. A call that hangs fails after a minute.
 */
export function control(other, functions = {}) {
  return createBirpc(functions, {
    // A send can fail only when the other process has gone, which its exit reports.
    post: (message) => other.send(message, () => {}),
    on: (listener) => other.on('message', listener),
    timeout: 60_000,
  })
}
