import { pattern } from '../../support/streams.js'

/** One message's worth of the kinds of value that the release knows. */
export const mixed = (n) => ({
  n,
  text: `número ${n} 🙂`,
  list: [null, undefined, true, -1.5, 2n ** 70n, Buffer.from([0, 255])],
  nested: { at: new Date(n), tags: new Set(['a']), index: new Map([[n, /x/g]]) },
})

/** It goes in several fragments. */
export const large = { text: '🙂é'.repeat(20_000), bytes: pattern(100_000), last: mixed(0) }
