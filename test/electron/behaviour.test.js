import { serve } from 'submux/electron/main'
import { behaviour } from '../support/behaviour.js'
import { emptied, vanishes, watchResources } from '../support/leaks.js'
import { sample } from '../support/matrix.js'
import { useElectron } from './stand-in/in-node.js'

// The bridge carries bytes, so it has no object wire.
for (const wire of sample(['binary', 'json'])) {
  for (const first of sample(['page', 'main process'])) {
    describe(`on the ${wire} wire over the Electron stand-in, seen from the ${first}`, () => {
      const electron = useElectron()
      const muxes = []
      let resources

      beforeEach(() => {
        resources = watchResources()
      })

      afterEach(async () => {
        try {
          for (const mux of muxes) mux.destroy()
          await emptied(...muxes.splice(0))
          await vanishes(resources.leftovers)
        } finally {
          resources.stop()
        }
      })

      behaviour({
        async link(optionsA, optionsB) {
          const order = (pair) => (first === 'page' ? pair : pair.toReversed())
          const [pageOptions, mainOptions] = order([optionsA, optionsB])
          const served = new Promise((resolve) => {
            serve(electron.ipcMain, { allow: () => true, wire, ...mainOptions }, resolve)
          })
          const window = electron.open()
          muxes.push(await window.page.connect({ wire, ...pageOptions }), await served)
          const [a, b] = order(muxes)
          return { a, b, cut: () => window.crash() }
        },
      })
    })
  }
}
