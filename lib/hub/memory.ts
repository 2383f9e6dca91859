import { v4 as uuid } from 'uuid'
import type { Clock } from '../clock.js'
import type { Backplane, BackplaneListener } from './backplane.js'

/** Returns a function that makes backplanes, all joined to each other within this process. */
export function memoryCluster(clock: Pick<Clock, 'microtask'>): () => Backplane {
  const subjects = new Map<string, Map<string, BackplaneListener>>()
  const owners = new Map<string, string>()

  return () => {
    const id = uuid()
    return {
      id,
      publish(subject, message) {
        const listeners = subjects.get(subject)
        listeners?.forEach((listener, to) => {
          if (to === id) return
          // Later, or an answer could reach a third hub before what it answers.
          clock.microtask(() => listeners.get(to) === listener && listener.message(message, id))
        })
      },
      subscribe(subject, listener) {
        const listeners = subjects.get(subject) ?? new Map<string, BackplaneListener>()
        subjects.set(subject, listeners.set(id, listener))
        return {
          ready: Promise.resolve(),
          cancel() {
            if (listeners.delete(id) && listeners.size === 0) subjects.delete(subject)
          },
        }
      },
      async claim(name) {
        if (owners.has(name)) return false
        owners.set(name, id)
        return true
      },
      async release(name) {
        if (owners.get(name) === id) owners.delete(name)
      },
      ownerOf: async (name) => owners.get(name),
      close: async () => {},
    }
  }
}
