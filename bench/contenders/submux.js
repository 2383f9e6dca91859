import { acceptLink, openLink } from './shared/submux-link.js'
import { createTcpServer, dialTcp } from './shared/tcp.js'

export function createServer(onChannel, options) {
  return createTcpServer((socket) => acceptLink(socket, onChannel, options))
}

export async function dial(port, options) {
  return openLink(await dialTcp(port), options)
}
