// Chat, a feed and uploads on one WebSocket. Run `node examples/browser/main.js [port]`.
/** @import { AddressInfo } from 'node:net' */
/** @import { Mux } from 'submux' */
/** @import { Server } from './schema.js' */
import { once } from 'node:events'
import { createServer } from 'node:http'
import { connect } from 'submux'
import { resumable } from 'submux/resume'
import { fromWebSocket } from 'submux/transports'
import { WebSocketServer } from 'ws'
import { joinChat } from './server/chat.js'
import { sendFeed } from './server/feed.js'
import { serveFile } from './server/files.js'
import { receiveUpload } from './server/upload.js'

const server = createServer(serveFile).listen(Number(process.argv[2] ?? 8080), '127.0.0.1')
await once(server, 'listening')
const { port } = /** @type {AddressInfo} */ (server.address())
const origins = [`http://127.0.0.1:${port}`, `http://localhost:${port}`]

// `welcome` runs once for each page, however often its connection drops.
const accept = resumable(welcome)

// Any site may open a WebSocket to any server, so the server has to check who is asking.
const verifyClient = (/** @type {{ origin: string }} */ { origin }) => origins.includes(origin)
new WebSocketServer({ server, verifyClient }).on('connection', (socket) => {
  accept(fromWebSocket(socket))
})
console.log(`Open ${origins[0]}`)

/** @param {import('submux').Transport} transport */
function welcome(transport) {
  /** @type {Mux<Server>} */
  const mux = connect(transport, { window: 256 * 1024, maxBuffered: 16 * 1024 * 1024 })
  joinChat(mux.substream('chat'))
  sendFeed(mux.substream('feed'))
  mux.on('connection', receiveUpload)
}
