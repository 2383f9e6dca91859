/** @import { AddressInfo } from 'node:net' */
/** @import { Mux } from 'submux' */
/** @import { Server } from './schema.js' */
import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { connect } from 'submux'
import { fromWebSocket } from 'submux/transports'
import { WebSocketServer } from 'ws'

const server = new WebSocketServer({ host: '127.0.0.1', port: 0 })
await once(server, 'listening')
const { port } = /** @type {AddressInfo} */ (server.address())
console.log(`server  pid ${process.pid} listens on ws://127.0.0.1:${port}`)
process.send?.(port)

const [socket] = await once(server, 'connection')
server.close()

/** @type {Mux<Server>} */
const mux = connect(fromWebSocket(socket))
const bus = mux.substream('bus')

bus.on('hello', (name, key) => {
  console.log(`server  'hello' from ${name}, with`, key)
  bus.send('welcome', new Date())
  bus.send('problem', new RangeError(`a key of ${key.length} bytes is too short`))
})
bus.on('error', (error) => console.log(`server  substream 'bus' failed: ${error.message}`))

const hash = createHash('sha256')
let bytes = 0
for await (const chunk of mux.substream('file')) {
  hash.update(chunk)
  bytes += chunk.length
  bus.send('progress', bytes)
}
const sha256 = hash.digest('hex')
console.log(`server  read ${bytes} bytes, SHA-256 ${sha256.slice(0, 16)}…, from 'file'`)
bus.send('received', sha256)
