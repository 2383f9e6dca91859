/** @import { WebContents } from 'electron' */
/** @import { Mux } from 'submux' */
/** @import { Main } from './schema.js' */
import { createHash } from 'node:crypto'
import { fileURLToPath } from 'node:url'
import { BrowserWindow, ipcMain } from 'electron'
import { serve } from 'submux/electron/main'

const PAGE = fileURLToPath(new URL('index.html', import.meta.url))
const PRELOAD = fileURLToPath(new URL('dist/preload.cjs', import.meta.url))

/** @param {(mux: Mux<Main>, webContents: WebContents) => void} [onPage] */
export function servePages(onPage) {
  serve(
    ipcMain,
    { allow: (frame) => frame.parent === null && fileURLToPath(frame.url) === PAGE },
    (/** @type {Mux<Main>} */ mux, webContents) => {
      tellTime(mux)
      hashFiles(mux)
      onPage?.(mux, webContents)
    },
  )
}

export function openWindow({ show = true } = {}) {
  const window = new BrowserWindow({
    show,
    width: 640,
    height: 400,
    webPreferences: { preload: PRELOAD, sandbox: true, contextIsolation: true },
  })
  window.webContents.on('will-navigate', (event) => event.preventDefault())
  void window.loadFile(PAGE)
  return window
}

/** @param {Mux<Main>} mux */
function tellTime(mux) {
  const clock = mux.substream('clock')
  const tick = () => clock.send('tick', new Date())
  const timer = setInterval(tick, 1000)
  // A reload, a crash and a closed window all come down to this.
  mux.on('close', () => clearInterval(timer))
  tick()
}

/** @param {Mux<Main>} mux */
function hashFiles(mux) {
  const files = mux.substream('files')
  files.handle('hash', async (contents) => {
    const hash = createHash('sha256')
    let bytes = 0
    for await (const chunk of contents) {
      hash.update(chunk)
      files.send('progress', (bytes += chunk.length))
    }
    if (bytes > 0) return hash.digest('hex')
    const cause = new Error('it has 0 bytes')
    throw Object.assign(new RangeError('nothing to hash', { cause }), { code: 'E_EMPTY' })
  })
}
