// multiplex keeps message boundaries, so each value is one msgpackr write.
import multiplex from 'multiplex'
import { pipeBatched } from './shared/batching.js'
import { msgpack, unchanged } from './shared/codecs.js'
import { kindOf, nameFor } from './shared/names.js'
import { StreamChannel } from './shared/stream-channel.js'
import { createTcpServer, dialTcp } from './shared/tcp.js'

function createLink(socket) {
  const codec = msgpack()
  return {
    plex: pipeBatched(socket, multiplex()),
    toChannel: (stream, kind) => {
      stream.chunked = kind === 'bytes' // bytes are passed on as they come, without a copy
      return new StreamChannel(stream, kind === 'bytes' ? unchanged : codec)
    },
  }
}

export function createServer(onChannel) {
  return createTcpServer((socket) => {
    const { plex, toChannel } = createLink(socket)
    plex.on('stream', (stream, name) => onChannel(toChannel(stream, kindOf(name)), kindOf(name)))
  })
}

export async function dial(port) {
  const { plex, toChannel } = createLink(await dialTcp(port))
  return (kind) => toChannel(plex.createStream(nameFor(kind)), kind)
}
