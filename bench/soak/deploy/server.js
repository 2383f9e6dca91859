// A server process, as deployment.js starts it. It does not call exit: a closed server lets it end.
import { openSync, writeSync } from 'node:fs'
import { createServer } from 'submux/server'
import { serveTraffic } from './traffic.js'

const { name, port, journal, interval } = JSON.parse(process.argv[2])

// Written at once, so that it outlasts kill -9. All servers append to one file, which orders them.
const file = openSync(journal, 'a')
const record = (...fields) => writeSync(file, `${JSON.stringify(fields)}\n`)

const server = createServer({
  authenticate: (id) => id,
  authorize: () => true,
  onError: (error, peer) => record('error', 'server', peer?.user, error.message),
})
serveTraffic(server, { name, interval }, record)

process.once('SIGTERM', () => void server.close())
// It must not outlive a harness that has been killed.
process.once('disconnect', () => process.exit(1))
process.send(await server.listen(port, '127.0.0.1'))
process.channel.unref()
