// Runs a server and a client as two processes, with one WebSocket between them.
import { fork } from 'node:child_process'
import { once } from 'node:events'

const server = start('server.js')
const [port] = await once(server, 'message')
const client = start('client.js', String(port))

// If one fails, the other would wait for ever.
server.on('exit', (code) => code === 0 || client.kill())
client.on('exit', (code) => code === 0 || server.kill())

/**
 * @param {string} file
 * @param {string[]} args
 */
function start(file, ...args) {
  return fork(new URL(file, import.meta.url), args).on('exit', (code) => {
    if (code !== 0) process.exitCode = 1
  })
}
