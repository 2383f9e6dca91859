import { EventEmitter, once } from 'node:events'
import { serve } from 'submux/electron/main'

/** Serves every frame, unless `options` say otherwise. `next()` gives the next page's mux. */
export function served(ipcMain, options) {
  const pages = new EventEmitter()
  const muxes = []
  const stop = serve(ipcMain, { allow: () => true, ...options }, (mux, webContents) => {
    muxes.push(mux)
    pages.emit('page', mux, webContents)
  })
  const next = async () => (await once(pages, 'page'))[0]

  /** Connects a page of the stand-in in Node, and gives both ends once they have heard each other. */
  async function link(page, pageOptions) {
    const [main, inPage] = await Promise.all([next(), page.connect(pageOptions)])
    await Promise.all([main.ping(), inPage.ping()])
    return { main, page: inPage }
  }

  return { pages, muxes, stop, next, link }
}
