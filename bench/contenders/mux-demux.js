// mux-demux on its default JSON wire, or with `binary` on its msgpack wire, which carries Buffers.
import { once } from 'node:events'
import JsonMuxDemux from 'mux-demux'
import BinaryMuxDemux from 'mux-demux/msgpack.js'
import { pipeBatched } from './shared/batching.js'
import { StreamChannel } from './shared/stream-channel.js'
import { createTcpServer, dialTcp } from './shared/tcp.js'

/** A stream's `write` knows nothing of the socket, so the sender watches the socket itself. */
class Channel extends StreamChannel {
  constructor(stream, socket) {
    super(stream)
    this.socket = socket
  }

  send(value) {
    this.stream.write(value)
    return !this.socket.writableNeedDrain
  }

  drained() {
    return once(this.socket, 'drain')
  }
}

function createMux(socket, { binary }) {
  return pipeBatched(socket, binary ? BinaryMuxDemux() : JsonMuxDemux())
}

export function createServer(onChannel, options) {
  return createTcpServer((socket) => {
    createMux(socket, options).on('connection', (stream) => {
      onChannel(new Channel(stream, socket), stream.meta)
    })
  })
}

export async function dial(port, options) {
  const socket = await dialTcp(port)
  const mux = createMux(socket, options)
  return (kind) => new Channel(mux.createStream(kind), socket)
}
