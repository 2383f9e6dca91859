import net from 'node:net'
import { createTcpServer, HOST, listen } from '../../contenders/shared/tcp.js'

/** A slow link passes data on in pieces of this size, as a real one does in packets. */
const PIECE = 4096

/**
 * A loopback proxy to `port` that holds everything for `delay` ms each way. With a `rate`, it also
 * passes only that many bytes a second, and queues the rest without limit.
 */
export async function startDelayProxy(port, delay, rate) {
  function forward(from, to) {
    // Timers of one length fire in the order that they were set.
    const pass = (chunk) => setTimeout(() => to.write(chunk), delay)
    from.on('data', rate ? throttled(pass, rate) : pass)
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

function throttled(pass, rate) {
  const queue = []
  let freeAt = 0

  function passDue() {
    while (queue.length > 0 && queue[0].due <= performance.now()) pass(queue.shift().piece)
    if (queue.length > 0) setTimeout(passDue, 1)
  }

  return (chunk) => {
    if (queue.length === 0) setTimeout(passDue, 1)
    for (let start = 0; start < chunk.length; start += PIECE) {
      const piece = chunk.subarray(start, start + PIECE)
      freeAt = Math.max(freeAt, performance.now()) + (piece.length * 1000) / rate
      queue.push({ piece, due: freeAt })
    }
  }
}
