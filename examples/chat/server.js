// A chat server. Run `node examples/chat/server.js [port] [NATS URL]`.
// Servers that are given the same NATS URL make one chat.
/** @import { AddressInfo } from 'node:net' */
import { once } from 'node:events'
import { connect } from 'submux'
import { createHub } from 'submux/hub'
import { fromWebSocket } from 'submux/transports'
import { WebSocketServer } from 'ws'
import { line } from './schema.js'

const [port = '8080', natsUrl] = process.argv.slice(2)

const hub = createHub({
  backplane: natsUrl ? await joinCluster(natsUrl) : undefined,
  authorize: (_action, name) => /^\w{1,32}$/.test(name),
  validate: () => ({ events: { say: line } }),
  maxNames: 1,
})

// Each user listens under a nickname, which makes it theirs alone.
hub.on('server-created', (nickname) => hub.topic('lobby').send('notice', `${nickname} is here`))
hub.on('server-destroyed', (nickname) => hub.topic('lobby').send('notice', `${nickname} has left`))
hub.on('warning', (error) => console.error(error.message))

const server = new WebSocketServer({ host: '127.0.0.1', port: Number(port) })
server.on('connection', (socket) => hub.attach(connect(fromWebSocket(socket))))
await once(server, 'listening')
console.log(`Chat on ws://127.0.0.1:${/** @type {AddressInfo} */ (server.address()).port}`)

/** @param {string} url */
async function joinCluster(url) {
  const nats = await import('@nats-io/transport-node')
  const { natsBackplane } = await import('submux/nats')
  return natsBackplane(await nats.connect({ servers: url, maxReconnectAttempts: -1 }))
}
