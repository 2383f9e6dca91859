import { once } from 'node:events'
import net from 'node:net'

export const HOST = '127.0.0.1'

/** What a fault does to the two sockets of a connection. */
const FAULTS = {
  close: (sockets) => sockets.forEach((socket) => socket.destroy()),
  reset: (sockets) =>
    sockets.forEach((socket) => (socket.connecting ? socket.destroy() : socket.resetAndDestroy())),
  // Bytes just stop, and neither end hears that the other has closed.
  blackHole: (sockets) => sockets.forEach((socket) => socket.resume()),
}

/** A TCP proxy on loopback, in front of `port`, that breaks connections on request. */
export async function startProxy(port) {
  const open = new Set()
  let armed

  const server = net.createServer({ noDelay: true }, (near) => {
    const far = net.connect({ host: HOST, port, noDelay: true })
    let broken = false
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      open.add(from)
      from.on('error', () => {}).on('drain', () => to.resume())
      from.on('close', () => {
        open.delete(from)
        if (!broken) to.end()
      })
      from.on('data', (chunk) => {
        if (broken) return
        if (!armed || armed.left >= chunk.length) {
          if (armed) armed.left -= chunk.length
          if (!to.write(chunk)) from.pause()
          return
        }
        const { left, fault, resolve } = armed
        armed = undefined
        broken = true
        to.write(chunk.subarray(0, left))
        FAULTS[fault]([near, far])
        resolve()
      })
    }
  })
  await once(server.listen(0, HOST), 'listening')

  return {
    port: server.address().port,
    /** Breaks the connection once `bytes` more have passed, both ways together. Resolves then. */
    breakAfter: (bytes, fault) =>
      new Promise((resolve) => (armed = { left: bytes, fault, resolve })),
    close() {
      for (const socket of open) socket.destroy()
      server.close()
    },
  }
}
