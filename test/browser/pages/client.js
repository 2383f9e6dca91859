import { createClient } from 'submux/client'

/** Leaves the client in `globalThis.client`, for the test to use. */
export function connect(...args) {
  globalThis.client = createClient(...args)
}

/** Resolves once the client has this status. */
export function reach(status) {
  const { client } = globalThis
  return new Promise((resolve) => {
    if (client.status === status) resolve()
    else client.onStatus((now) => now === status && resolve())
  })
}
