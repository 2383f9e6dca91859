// Compiled against Electron's own declarations, and never run.
import { contextBridge, ipcMain, ipcRenderer, type WebContents, type WebFrameMain } from 'electron'
import type { PeerSchema } from 'submux'
import { serve } from 'submux/electron/main'
import { expose } from 'submux/electron/preload'
import { connectToMain } from 'submux/electron/renderer'

interface Page {
  clock: { incoming: { events: { tick: [now: Date] } } }
}

const stop: () => void = serve<PeerSchema<Page>>(
  ipcMain,
  { allow: (frame) => (frame satisfies WebFrameMain).origin === 'app://main', timeout: 1000 },
  (mux, webContents) => {
    serve((webContents satisfies WebContents).ipc, { allow: () => true }, (untyped) => {
      untyped.substream('any').send('thing', 1)
    })
    mux.substream('clock').send('tick', new Date())
    // @ts-expect-error: not a Date
    mux.substream('clock').send('tick', 'noon')
    // @ts-expect-error: not a member of WebContents
    webContents.fly()
  },
)
stop()

// @ts-expect-error: allow is required
serve(ipcMain, {}, () => {})
// @ts-expect-error: allow has to decide at once
serve(ipcMain, { allow: async () => true }, () => {})
// @ts-expect-error: the wrong process
serve(ipcRenderer, { allow: () => true }, () => {})

expose(contextBridge, ipcRenderer)
// @ts-expect-error: the wrong order
expose(ipcRenderer, contextBridge)

connectToMain<Page>()
  .substream('clock')
  .on('tick', (now) => now.getTime())
// @ts-expect-error: not in the schema
connectToMain<Page>({ timeout: 1000 }).substream('calendar')
