import { on } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'

/** No event tells a client that a lease has run out, or that NATS has chosen a leader. */
export async function eventually(attempt) {
  const deadline = performance.now() + 30_000
  for (;;) {
    try {
      return await attempt()
    } catch (error) {
      if (performance.now() > deadline) throw error
      await sleep(50)
    }
  }
}

/** The hub's next warning whose message matches. */
export async function warning(hub, pattern) {
  for await (const [error] of on(hub, 'warning')) if (pattern.test(error.message)) return error
}
