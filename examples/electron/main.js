// A window with a clock that the main process drives, and files that it hashes. To run it:
//   node examples/electron/build.js && npx electron examples/electron/main.js
import { app } from 'electron'
import { openWindow, servePages } from './app.js'

servePages()
app.on('window-all-closed', () => app.quit())
// Not a top-level await: Electron gets ready only once this module has run.
void app.whenReady().then(() => openWindow())
