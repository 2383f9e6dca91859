// socket.io on its WebSocket transport. A channel is an event name: cheaper than a namespace.
import { EventEmitter, once } from 'node:events'
import http from 'node:http'
import { Server } from 'socket.io'
import { io } from 'socket.io-client'
import { kindOf, nameFor } from './shared/names.js'
import { HOST } from './shared/tcp.js'

const transports = ['websocket']

// socket.io has no backpressure. So the last message of each run asks for an acknowledgement, and
// a channel keeps only a few runs in flight: 256 events, or 4 MiB of 64 KiB writes.
const RUNS_IN_FLIGHT = 4
const runLength = (kind) => (kind === 'bytes' ? 16 : 64)

class Channel extends EventEmitter {
  #sent = 0
  #runsInFlight = 0

  constructor(socket, name) {
    super()
    this.socket = socket
    this.name = name
    this.runLength = runLength(kindOf(name))
  }

  send(value) {
    if (++this.#sent % this.runLength === 0) {
      this.#runsInFlight++
      this.socket.emit(this.name, value, () => {
        this.#runsInFlight--
        this.emit('drain')
      })
    } else {
      this.socket.emit(this.name, value)
    }
    return this.#runsInFlight < RUNS_IN_FLIGHT
  }

  drained() {
    return once(this, 'drain')
  }

  listen(listener) {
    this.socket.on(this.name, (value, acknowledge) => {
      acknowledge?.()
      listener(value)
    })
  }

  request(payload) {
    return this.socket.emitWithAck(this.name, payload)
  }

  handle(handler) {
    this.socket.on(this.name, (payload, acknowledge) => acknowledge(handler(payload)))
  }
}

export function createServer(onChannel) {
  const server = http.createServer()
  new Server(server, { transports, serveClient: false }).on('connection', (socket) => {
    socket.on('open', (name, acknowledge) => {
      onChannel(new Channel(socket, name), kindOf(name))
      acknowledge()
    })
  })
  return server
}

export function dial(port) {
  const socket = io(`ws://${HOST}:${port}`, { transports, forceNew: true, reconnection: false })
  return async (kind) => {
    const name = nameFor(kind)
    await socket.emitWithAck('open', name)
    return new Channel(socket, name)
  }
}
