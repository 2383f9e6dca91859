// A chat client. Run `node examples/chat/client.js nickname [server URL]`.
// A line goes to everyone, and "@ada hello" to ada alone.
/** @import { Substream } from 'submux' */
import { createInterface } from 'node:readline'
import { connect } from 'submux'
import { dial, listen, subscribe } from 'submux/hub'
import { fromWebSocket } from 'submux/transports'
import { WebSocket } from 'ws'
import { line } from './schema.js'

const [nickname = 'guest', url = 'ws://127.0.0.1:8080'] = process.argv.slice(2)
const mux = connect(fromWebSocket(new WebSocket(url)))

const lobby = subscribe(mux, 'lobby').on('error', quit)
lobby.on('say', ({ from, text }) => console.log(`<${from}> ${text}`))
lobby.on('notice', (text) => console.log(`* ${text}`))
lobby.on('gap', () => console.log('* some lines may be missing'))
await lobby.ready

const inbox = listen(mux, nickname, readWhispers, { validate: { data: line } }).on('error', quit)
await inbox.ready

for await (const input of createInterface(process.stdin)) {
  const [, to, text] = input.match(/^@(\S+) (.*)/) ?? []
  if (to) whisper(to, text)
  else lobby.send('say', { from: nickname, text: input })
}

lobby.end()
inbox.end()
await mux.close()

/** @param {Substream<{ data: { from: string, text: string } }>} stream */
function readWhispers(stream) {
  stream.on('data', ({ from, text }) => console.log(`<${from}, to you> ${text}`))
}

/**
 * @param {string} to
 * @param {string} text
 */
function whisper(to, text) {
  const stream = dial(mux, to).on('error', (error) => console.log(`* ${error.message}`))
  stream.end({ from: nickname, text })
}

/** @param {Error} error */
function quit(error) {
  console.log(`* ${error.message}`)
  process.exit(1)
}
