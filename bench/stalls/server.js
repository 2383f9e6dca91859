// A server with default limits, which tells its parent how long its longest turn took.
import { createServer } from 'submux/server'

const ignore = () => {}

function cpuMs() {
  const { user, system } = process.cpuUsage()
  return (user + system) / 1000
}

let last = cpuMs()
let longest = 0

function endTurn() {
  const now = cpuMs()
  longest = Math.max(longest, now - last)
  last = now
}

const server = createServer({ authenticate: () => true, authorize: () => true, onError: ignore })
server.on('connection', (peer) => peer.on('message', ignore).handle('sync', ignore))
setInterval(endTurn, 2)
process.on('disconnect', () => process.exit())
process.on('message', () => {
  endTurn()
  process.send(longest)
  longest = 0
})
process.send(await server.listen(0, '127.0.0.1'))
