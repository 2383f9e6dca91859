import { connect } from 'submux'
import { connections, memory } from './connections.js'
import { jsonLines } from './json-lines.js'
import { destroySubstreams, emptied, leftIn, vanishes, watchResources } from './leaks.js'
import { sample } from './matrix.js'

export const wires = ['binary', 'json', 'object']

/**
 * Describes `fn({ wire, link })` for the matrix of wires and the connections in `list`.
 * `await link(optionsA?, optionsB?)` gives `{ a, b, cut }`: two connected muxes, each with its own
 * options. After each test they are closed, and must leave nothing behind.
 */
export function eachLink(fn, list = connections) {
  for (const connection of sample(list)) {
    for (const wire of sample(wires)) {
      describe(`on the ${wire} wire over ${connection.name}`, () => {
        fn({ wire, link: useLinks(wire, connection) })
      })
    }
  }
}

/** The same in memory alone, for behaviour that no transport can change. */
export function eachWire(fn, list = sample(wires)) {
  for (const wire of list) describe(`on the ${wire} wire`, () => fn({ wire, link: useLinks(wire) }))
}

/** Gives the enclosing `describe` a `link` function, and the checks that follow each test. */
export function useLinks(wire = 'binary', connection = memory) {
  const opened = []
  let resources

  beforeEach(() => {
    resources = watchResources()
  })

  afterEach(async function () {
    const links = opened.splice(0)
    try {
      if (this.currentTest.state === 'passed') {
        for (const { muxes } of links) await windDown(muxes)
        await vanishes(resources.leftovers)
      }
    } catch (error) {
      // A hook that throws would skip the remaining tests. This fails only the one that leaked.
      this.test.error(error)
    } finally {
      resources.stop()
      for (const { muxes, close } of links) {
        for (const mux of muxes) mux.destroy()
        await close()
      }
    }
  })

  return async function link(optionsA, optionsB) {
    const objects = wire === 'object'
    const ends = await connection.open({ objects })
    const adapt = objects && !connection.objects ? jsonLines : (transport) => transport
    const muxes = []
    opened.push({ muxes, close: () => ends.close() })
    muxes.push(connect(adapt(ends.a), { wire, ...optionsA }))
    muxes.push(connect(adapt(ends.b), { wire, ...optionsB }))
    return { a: muxes[0], b: muxes[1], cut: () => ends.cut() }
  }
}

/** The tables have to empty while the link is still up, since its end would clear them anyway. */
async function windDown(muxes) {
  // An open that is under way brings another substream, so this goes on until none is left.
  await vanishes(() => {
    muxes.forEach(destroySubstreams)
    return muxes.map(leftIn).filter((left) => Object.keys(left).length > 0)
  })
  for (const mux of muxes) void mux.close()
  await vanishes(() => {
    muxes.forEach(destroySubstreams)
    return muxes.filter((mux) => !mux.closed).map((mux) => `mux ${mux.id} is not closed`)
  })
  await emptied(...muxes)
}
