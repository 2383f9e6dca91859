// socket.io on its WebSocket transport, with its default adapter. The server's one channel is a room.
import http from 'node:http'
import { Server } from 'socket.io'
import { io } from 'socket.io-client'
import { HOST } from './shared/tcp.js'

const transports = ['websocket']

export function createServer(onChannel) {
  const server = http.createServer()
  const sockets = new Server(server, { transports, serveClient: false })
  sockets.on('connection', (socket) => {
    socket.on('join', async (acknowledge) => acknowledge(await socket.join('all')))
  })
  const room = sockets.to('all')
  onChannel({ send: (event) => room.emit('event', event) }, 'topic')
  return server
}

export function dial(port) {
  const socket = io(`ws://${HOST}:${port}`, { transports, forceNew: true, reconnection: false })
  return async () => {
    await socket.emitWithAck('join')
    return { listen: (listener) => socket.on('event', listener) }
  }
}
