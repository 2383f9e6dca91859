import { Duplex } from 'node:stream'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { MessageChannel, Worker } from 'node:worker_threads'
import { fromPort } from 'submux/transports'
import { behaviour } from '../support/behaviour.js'
import { tcp } from '../support/connections.js'
import { useLinks, wires } from '../support/links.js'
import { sample } from '../support/matrix.js'
import { asConnection, carriers, hosts } from './carriers.js'

/** Both muxes stay here, and the bytes go out through the adapter and come back another way. */
function relayedBy({ name, start }) {
  return {
    name,
    open() {
      const { peer, adapt, kill, exited } = start('relay.js')
      const b = peer instanceof Worker ? secondPortTo(peer) : peer.stdio[4]
      return { a: adapt(peer), b, cut: kill, close: () => (kill(), exited) }
    },
  }
}

function secondPortTo(worker) {
  const { port1, port2 } = new MessageChannel()
  worker.postMessage(port2, [port2])
  return fromPort(port1)
}

/** Where the platform does not report a cut, it falls to the application to destroy the stream. */
function cutByHand(connection) {
  return {
    name: connection.name,
    async open() {
      const ends = await connection.open()
      return { ...ends, cut: () => ends.a.destroy() }
    },
  }
}

const webStreams = {
  name: 'a pair of TransformStreams',
  objects: true,
  open() {
    const controllers = []
    const start = (controller) => void controllers.push(controller)
    // Web streams alone run on microtasks, and a bulk transfer would hold up the test runner.
    const transform = async (chunk, controller) => controller.enqueue(await nextTurn(chunk))
    const [forth, back] = [0, 1].map(() => new TransformStream({ start, transform }))
    const cut = () => controllers.forEach((controller) => controller.error(new Error('cut')))
    return {
      a: { readable: back.readable, writable: forth.writable },
      b: { readable: forth.readable, writable: back.writable },
      cut,
      close: cut,
    }
  },
}

const tcpAsWebStreams = {
  name: 'TCP as Web streams',
  async open() {
    const ends = await tcp.open()
    return { ...ends, a: Duplex.toWeb(ends.a), b: Duplex.toWeb(ends.b) }
  },
}

function behaves(wire, connection) {
  describe(`on the ${wire} wire over ${connection.name}`, () => {
    behaviour({ link: useLinks(wire, connection) })
  })
}

describe('a link', () => {
  // The first, a WebSocket, is among the connections that the core's tests use.
  const adapted = carriers.slice(1).map((carrier) => {
    return carrier.hidesCuts ? cutByHand(asConnection(carrier)) : asConnection(carrier)
  })

  for (const wire of sample(wires)) behaves(wire, webStreams)
  // An adapter sees only bytes, so one wire is enough.
  for (const connection of sample([...adapted, ...hosts.map(relayedBy), tcpAsWebStreams])) {
    behaves('binary', connection)
  }
})
