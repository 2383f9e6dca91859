// birpc over framed TCP with msgpackr. It has requests only, so the connection is its one channel.
import { createBirpc } from 'birpc'
import { msgpack } from './shared/codecs.js'
import { Frames } from './shared/frames.js'
import { createTcpServer, dialTcp } from './shared/tcp.js'

function createChannel(socket) {
  const frames = new Frames(socket)
  const { encode, decoder } = msgpack()
  const functions = {}
  const rpc = createBirpc(functions, {
    post: (message) => frames.write(encode(message)),
    on: (listener) => frames.on('data', decoder(listener)),
    timeout: -1, // the others set no timer for a request either
  })
  return {
    request: rpc.call,
    handle(handler) {
      functions.call = handler
    },
  }
}

export function createServer(onChannel) {
  return createTcpServer((socket) => onChannel(createChannel(socket), 'requests'))
}

export async function dial(port) {
  const channel = createChannel(await dialTcp(port))
  return () => channel
}
