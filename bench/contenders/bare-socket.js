// The limit for bytes: the socket is the one channel.
import { StreamChannel } from './shared/stream-channel.js'
import { createTcpServer, dialTcp } from './shared/tcp.js'

export function createServer(onChannel) {
  return createTcpServer((socket) => onChannel(new StreamChannel(socket), 'bytes'))
}

export async function dial(port) {
  const channel = new StreamChannel(await dialTcp(port))
  return () => channel
}
