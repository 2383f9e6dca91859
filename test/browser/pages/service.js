// The far end of every link in peers.test.js. It runs on Node, in a worker, in a frame and in a page.
import { registerError } from 'submux'

export class QuotaError extends Error {}
registerError(QuotaError, 'QuotaError')

export function provide(mux) {
  const service = mux.substream('service')
  service.on('echo', (...args) => service.send('echo', ...args))
  service.handle('echo', (value) => value)
  service.handle('throw', (error) => Promise.reject(error))
  service.handle('wait', (_payload, { signal }) => {
    service.send('waiting')
    return new Promise(() => signal.addEventListener('abort', () => service.send('cancelled')))
  })
  service.handle('pipe', ({ from, to }) => void from.pipe(to))
  service.handle('count', (last) => {
    const numbers = mux.channel()
    for (let n = 1; n <= last; n++) numbers.write(n)
    return { numbers: numbers.end() }
  })
  service.on('end', () => void mux.close())
  mux.on('connection', (stream) => stream.pipe(stream))
}
