import { faultyLink } from 'submux/testing'
import { behaviour } from '../support/behaviour.js'
import { eachLink } from '../support/links.js'

function faulty(name, faults) {
  let seed = 0
  return {
    name: `a link that ${name}`,
    async open() {
      const { a, b, cut } = faultyLink({ seed: ++seed, ...faults })
      return { a, b, cut: () => cut(), close: async () => cut() }
    },
  }
}

describe('a link with faults', () => {
  eachLink(behaviour, [
    faulty('re-chunks', { rechunk: [1, 200] }),
    faulty('delays', { delay: [0, 3] }),
    faulty('throttles', { throttle: 40_000_000 }),
    faulty('has all those faults, and pauses', {
      rechunk: [1, 5000],
      delay: [0, 1],
      throttle: 80_000_000,
      pause: { every: [1, 400_000], for: [1, 3] },
    }),
  ])
})
