// A server with default limits and an ordinary application, in a process of its own.
import { setTimeout as sleep } from 'node:timers/promises'
import { createServer } from 'submux/server'

const LARGE = 'x'.repeat(256 * 1024)

const authenticate = (auth) => (typeof auth === 'string' ? auth : sleep(60_000, auth))
const server = createServer({ authenticate, authorize: () => true })

server.on('connection', (peer) => {
  const kept = []
  peer.on('small', () => {})
  peer.on('slow', async (value) => {
    await sleep(500)
    return value
  })
  peer.on('stream', (stream) => kept.push(stream))
  peer.handle('double', (number) => 2 * number)
  peer.handle('large', () => LARGE)
  peer.handle('slow', (value) => sleep(500, value))
})

process.on('disconnect', () => process.exit())
process.on('message', () => process.send({ ...server.stats(), memory: process.memoryUsage() }))
process.send(await server.listen(0, '127.0.0.1'))
