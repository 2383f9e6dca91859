/** @import { Mux } from 'submux' */
/** @import { Client } from './schema.js' */
import { createHash, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { createReadStream, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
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

// A file goes on one substream while events flow on the other.
const file = createReadStream(temporaryFile(randomBytes(32 * 2 ** 20)))
const hash = createHash('sha256')
let reports = 0
bus.on('progress', () => {
  if (!file.readableEnded) reports++
})
file.on('data', (chunk) => hash.update(chunk)).pipe(mux.substream('file'))
const [theirs] = await once(bus, 'received')
const ours = hash.digest('hex')
if (theirs !== ours) throw new Error(`sent a file with SHA-256 ${ours}, but ${theirs} arrived`)
console.log(`client  sent ${file.bytesRead} bytes, SHA-256 ${ours.slice(0, 16)}…: the same`)
console.log(`client  heard ${reports} 'progress' events while it was sending`)

// A cut never looks like a clean end.
bus.on('error', (error) => console.log(`client  substream 'bus' failed: ${error.message}`))
console.log('client  cuts the socket')
socket.terminate()

/** @param {Buffer} contents */
function temporaryFile(contents) {
  const directory = mkdtempSync(join(tmpdir(), 'submux-'))
  process.on('exit', () => rmSync(directory, { recursive: true }))
  const path = join(directory, 'upload')
  writeFileSync(path, contents)
  return path
}
