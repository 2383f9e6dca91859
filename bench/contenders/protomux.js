// protomux, corked, with msgpackr payloads. Its only backpressure is the socket's.
import { once } from 'node:events'
import Protomux from 'protomux'
import { batchWrites, MESSAGES_PER_BATCH } from './shared/batching.js'
import { msgpack, unchanged } from './shared/codecs.js'
import { Frames } from './shared/frames.js'
import { kindOf, nameFor } from './shared/names.js'
import { createTcpServer, dialTcp } from './shared/tcp.js'

const protocol = 'bench'

class Channel {
  constructor(link, name) {
    const isBytes = kindOf(name) === 'bytes'
    this.socket = link.socket
    this.codec = isBytes ? unchanged : link.codec
    this.batch = isBytes ? undefined : link.batch // corking would copy bulk bytes once more
    this.session = link.mux.createChannel({ protocol, id: Buffer.from(name) })
    this.message = this.session.addMessage({})
    this.session.open()
  }

  send(value) {
    this.batch?.()
    this.message.send(this.codec.encode(value))
    return !this.socket.writableNeedDrain
  }

  drained() {
    return once(this.socket, 'drain')
  }

  listen(listener) {
    this.message.onmessage = this.codec.decoder(listener)
  }
}

function createLink(socket) {
  const mux = new Protomux(new Frames(socket))
  return { socket, mux, codec: msgpack(), batch: batchWrites(mux, MESSAGES_PER_BATCH) }
}

export function createServer(onChannel) {
  return createTcpServer((socket) => {
    const link = createLink(socket)
    link.mux.pair({ protocol }, (id) => {
      const name = id.toString()
      onChannel(new Channel(link, name), kindOf(name))
    })
  })
}

export async function dial(port) {
  const link = createLink(await dialTcp(port))
  return async (kind) => {
    const channel = new Channel(link, nameFor(kind))
    await channel.session.fullyOpened()
    return channel
  }
}
