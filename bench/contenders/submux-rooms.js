// submux/server and submux/client with their defaults. The server's one channel is a group, which
// is what a room is to socket.io, or with `topics` a topic.
import http from 'node:http'
import { createClient } from 'submux/client'
import { createServer as createAppServer } from 'submux/server'
import { HOST } from './shared/tcp.js'

export function createServer(onChannel, { topics = false }) {
  const httpServer = http.createServer()
  const server = createAppServer({ authorize: () => true }).attach(httpServer)
  server.on('connection', (peer) => {
    peer.handle('join', () => peer.join('all'))
  })
  const room = topics ? server.topic('all') : server.to('all')
  onChannel({ send: (event) => room.send('event', event) }, 'topic')
  return httpServer
}

export function dial(port, { topics = false }) {
  const client = createClient(`http://${HOST}:${port}`)
  return async () => {
    const room = topics ? client.topic('all') : client
    await (topics ? room.ready : client.request('join'))
    return { listen: (listener) => room.on('event', listener) }
  }
}
