import net from 'node:net'
import { createTcpServer, HOST, listen } from '../../contenders/shared/tcp.js'

/** A loopback proxy to `port` that holds everything for `delay` ms each way, and nothing more. */
export async function startDelayProxy(port, delay) {
  function forward(from, to) {
    // Timers of one length fire in the order that they were set.
    from.on('data', (chunk) => setTimeout(() => to.write(chunk), delay))
    from.on('close', () => setTimeout(() => to.destroy(), delay))
    from.on('error', () => {}) // 'close' follows
  }

  const proxy = createTcpServer((client) => {
    const server = net.connect({ host: HOST, port, noDelay: true })
    forward(client, server)
    forward(server, client)
  })
  return { port: await listen(proxy), close: () => proxy.close() }
}
