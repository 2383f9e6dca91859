import { once } from 'node:events'
import net from 'node:net'

const HOST = '127.0.0.1'

/** Milliseconds between the portions of a limited flow. */
const STEP = 20

/** Passes on `rate()` bytes a second. It takes all at once, and so hides progress as a kernel does. */
function forward(from, to, rate) {
  let held = Buffer.alloc(0)
  const pass = (length) => {
    if (held.length > 0 && length > 0) to.write(held.subarray(0, length))
    held = held.subarray(length)
  }
  const timer = setInterval(() => pass((rate() * STEP) / 1000), STEP)
  from.setNoDelay().on('data', (chunk) => {
    held = Buffer.concat([held, chunk])
    if (rate() === Infinity) pass(Infinity)
  })
  from.on('error', () => to.destroy())
  from.on('close', () => {
    clearInterval(timer)
    to.destroy()
  })
}

/**
 * Gives a function that starts a proxy to a NATS server, which closes after the test. Its `up` and
 * `down` are each connection's bytes a second, and `target` is the server for new connections.
 */
export function useProxies() {
  const closers = []

  afterEach(() => {
    for (const close of closers.splice(0)) close()
  })

  return async (target) => {
    const proxy = { target, up: Infinity, down: Infinity }
    const server = net.createServer((near) => {
      const far = net.connect(Number(new URL(proxy.target.url).port), HOST)
      closers.push(() => near.destroy())
      forward(near, far, () => proxy.up)
      forward(far, near, () => proxy.down)
    })
    closers.push(() => server.close())
    await once(server.listen(0, HOST), 'listening')
    return Object.assign(proxy, { url: `nats://${HOST}:${server.address().port}` })
  }
}
