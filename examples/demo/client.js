/** @import { Mux } from 'submux' */
/** @import { Client } from './schema.js' */
import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { createReadStream } from 'node:fs'
import { basename } from 'node:path'
import { connect } from 'submux'
import { fromWebSocket } from 'submux/transports'
import { WebSocket } from 'ws'

const socket = new WebSocket(`ws://127.0.0.1:${process.argv[2]}`)
console.log(`client  pid ${process.pid} connects`)

/** @type {Mux<Client>} */
const mux = connect(fromWebSocket(socket))
const bus = mux.substream('bus')

// Events go both ways, and their arguments keep their classes.
bus.on('welcome', (at) => console.log(`client  'welcome', with the Date ${at.toISOString()}`))
bus.on('problem', (error) => console.log(`client  'problem', with ${String(error)}`))
bus.send('hello', 'Ada', Buffer.from('c0ffee', 'hex'))
await once(bus, 'problem')

// A large file, Node itself, goes on one substream while events flow on the other.
const file = createReadStream(process.execPath)
const hash = createHash('sha256')
let reports = 0
bus.on('progress', () => {
  if (!file.readableEnded) reports++
})
file.on('data', (chunk) => hash.update(chunk)).pipe(mux.substream('file'))
const [theirs] = await once(bus, 'received')
const what = `${basename(process.execPath)} (${(file.bytesRead / 2 ** 20).toFixed(1)} MiB)`
console.log(`client  sent ${what} on 'file', and meanwhile heard ${reports} events on 'bus'`)

const ours = hash.digest('hex')
if (theirs !== ours) throw new Error(`sent a file with SHA-256 ${ours}, but ${theirs} arrived`)
console.log(`client  SHA-256 is ${ours.slice(0, 16)}… at both ends`)

// A cut never looks like a clean end.
bus.on('error', (error) => console.log(`client  substream 'bus' failed: ${error.message}`))
console.log('client  cuts the socket')
socket.terminate()
