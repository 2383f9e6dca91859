// Runs commands on a server. Each one's stdin, stdout, stderr and status arrive in one message.

/** @import { AddressInfo } from 'node:net' */
/** @import { Mux } from 'submux' */
/** @import { Runner } from './schema.js' */
import { once } from 'node:events'
import net from 'node:net'
import { text } from 'node:stream/consumers'
import { connect } from 'submux'
import { serve } from './server.js'

const server = net.createServer(serve)
await once(server.listen(0, '127.0.0.1'), 'listening')
const { port } = /** @type {AddressInfo} */ (server.address())

/** @type {Mux<Runner>} */
const mux = connect(net.connect(port, '127.0.0.1'))
const commands = mux.substream('commands')

for (const name of ['shout', 'fail', 'dance']) {
  console.log(`${name}:`, await run(name, 'hello\n').catch(String))
}

commands.end()
await mux.close()
server.close()

/**
 * @param {string} name
 * @param {string} input
 */
async function run(name, input) {
  const remote = await commands.request('run', name)
  remote.stdin.end(input)
  const [stdout, stderr, [status]] = await Promise.all([
    text(remote.stdout),
    text(remote.stderr),
    once(remote.status, 'data'),
  ])
  return { stdout, stderr, status }
}
