// The page of electron.test.js. It does what the main process asks.
import { connectToMain } from 'submux/electron/renderer'

const mux = (globalThis.mux = connectToMain())
const page = mux.substream('page')
const news = []

page.on('news', (item) => news.push(item))
page.handle('news', () => news)
page.handle('echo', (value) => value)
page.handle('describe', (error) => ({
  classes: [error instanceof RangeError, error.cause instanceof TypeError],
  codes: [error.code, error.cause.code],
}))
page.handle('fail', () => {
  const cause = Object.assign(new TypeError('inner'), { code: 'E_INNER' })
  throw Object.assign(new RangeError('outer', { cause }), { code: 'E_OUTER' })
})
mux.on('connection', (stream) => stream.pipe(stream))
addEventListener('pagehide', () => page.send('goodbye'))
