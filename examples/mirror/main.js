// A server's EventEmitter, mirrored to a client. The code at either end sees a plain emitter.

/** @import { AddressInfo } from 'node:net' */
import { EventEmitter, once } from 'node:events'
import net from 'node:net'
import { connect, mirror } from 'submux'

const builds = new EventEmitter()
builds.on('build', (target) => {
  builds.emit('started', target)
  builds.emit('audit', 'for the server only')
  builds.emit('built', { target, files: new Set(['index.html', 'api.html']) })
})

const server = net.createServer((socket) => {
  // Only the listed events cross. The mirror stops when its substream closes.
  mirror(builds, connect(socket).substream('builds'), ['build', 'started', 'built'])
})
await once(server.listen(0, '127.0.0.1'), 'listening')
const { port } = /** @type {AddressInfo} */ (server.address())

const mux = connect(net.connect(port, '127.0.0.1'))
const substream = mux.substream('builds')
const remoteBuilds = new EventEmitter()
mirror(remoteBuilds, substream)

for (const event of ['started', 'audit', 'built']) {
  remoteBuilds.on(event, (detail) => console.log(event, detail))
}
remoteBuilds.emit('build', 'docs')
await once(remoteBuilds, 'built')

substream.end()
await mux.close()
server.close()
