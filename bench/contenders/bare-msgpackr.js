// The limit for values: a tick's messages go as one msgpackr array, [channel, value, channel, ...].
// There is no credit, no lifecycle and no check.
import { once } from 'node:events'
import { batchWrites, MESSAGES_PER_BATCH } from './shared/batching.js'
import { msgpack } from './shared/codecs.js'
import { Frames } from './shared/frames.js'
import { createTcpServer, dialTcp } from './shared/tcp.js'

/** Returns a function that opens the next channel. `onChannel` gets those that the peer opens. */
function createLink(socket, onChannel) {
  const frames = new Frames(socket)
  const { encode, decoder } = msgpack()
  const listeners = []
  let outgoing
  const batch = batchWrites(
    { cork: () => (outgoing = []), uncork: () => frames.write(encode(outgoing)) },
    MESSAGES_PER_BATCH,
  )

  function open() {
    const id = listeners.push(undefined) - 1
    return {
      send(value) {
        batch()
        outgoing.push(id, value)
        return !socket.writableNeedDrain
      },
      drained: () => once(socket, 'drain'),
      listen: (listener) => (listeners[id] = listener),
    }
  }

  function receive(incoming) {
    for (let i = 0; i < incoming.length; i += 2) {
      while (incoming[i] >= listeners.length) onChannel(open(), 'events')
      listeners[incoming[i]](incoming[i + 1])
    }
  }

  frames.on('data', decoder(receive))
  return open
}

export function createServer(onChannel) {
  return createTcpServer((socket) => createLink(socket, onChannel))
}

export async function dial(port) {
  return createLink(await dialTcp(port))
}
