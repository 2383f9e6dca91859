import { load as loadReleased } from './released.js'

const ENTRIES = ['submux', 'submux/transports', 'submux/resume', 'submux/hub']

/** The exports of those entries in one object, with `load(entry)` for any other. */
async function version(label, load) {
  return Object.assign({ label, load }, ...(await Promise.all(ENTRIES.map(load))))
}

export const today = await version("today's code", (entry) => import(entry))
export const released = await version('the release', loadReleased)

/** Describes `fn(one, other)` with each version in each role. `title` gets their labels. */
export function bothWays(title, fn) {
  describe(title(today.label, released.label), () => fn(today, released))
  describe(title(released.label, today.label), () => fn(released, today))
}
