// submux/server and submux/client, with their defaults but for `maxRate`, which is lifted.
// A channel is an event name, as it is for socket.io.
import http from 'node:http'
import { createClient } from 'submux/client'
import { createServer as createAppServer } from 'submux/server'
import { kindOf, nameFor } from './shared/names.js'
import { HOST } from './shared/tcp.js'

function channelOf(end, name) {
  return {
    send: (value) => end.send(name, value),
    drained: () => end.drained(),
    listen: (listener) => end.on(name, listener),
    request: (payload) => end.request(name, payload),
    handle: (handler) => end.handle(name, handler),
  }
}

export function createServer(onChannel) {
  const server = http.createServer()
  createAppServer({ maxRate: Infinity })
    .attach(server)
    .on('connection', (peer) => {
      peer.handle('open', (name) => void onChannel(channelOf(peer, name), kindOf(name)))
    })
  return server
}

export function dial(port) {
  const client = createClient(`http://${HOST}:${port}`)
  return async (kind) => {
    const name = nameFor(kind)
    await client.request('open', name)
    return channelOf(client, name)
  }
}
