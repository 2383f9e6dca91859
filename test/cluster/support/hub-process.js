// One hub of a cluster: `hub-process.js url namespace lease`. It tells its parent its TCP port.
import net from 'node:net'
import { connect } from 'submux'
import { createHub } from 'submux/hub'
import { natsBackplane } from 'submux/nats'
import { connectTo } from './nats-server.js'

const [url, namespace, lease] = process.argv.slice(2)
const backplane = natsBackplane(await connectTo(url), { namespace, lease: Number(lease) })
const hub = createHub({ backplane })

const server = net.createServer((socket) => hub.attach(connect(socket)))
server.listen(0, '127.0.0.1', () => process.send(server.address().port))
process.on('disconnect', () => process.exit())
