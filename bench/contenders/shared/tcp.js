import { once } from 'node:events'
import net from 'node:net'

export const HOST = '127.0.0.1'

export function createTcpServer(onSocket) {
  return net.createServer({ noDelay: true }, onSocket)
}

export async function dialTcp(port) {
  const socket = net.connect({ host: HOST, port, noDelay: true })
  await once(socket, 'connect')
  return socket
}

/** Starts a server on a free loopback port, and returns the port. */
export async function listen(server) {
  await once(server.listen(0, HOST), 'listening')
  return server.address().port
}
