import { once } from 'node:events'
import { Duplex } from 'node:stream'
import { reconnect, resumable } from 'submux/resume'
import { behaviour } from '../support/behaviour.js'
import { connections, tcp } from '../support/connections.js'
import { useLinks } from '../support/links.js'
import { sample } from '../support/matrix.js'
import { asConnection, carriers } from '../transports/carriers.js'
import { QUICK, Rig } from './rig.js'

// The suite's `cut` has to be the end of the link, so here it destroys the session.

let seed = 0

const dropping = {
  name: 'links that keep dropping',
  async open() {
    const rig = new Rig({
      // A drop may swallow the news that a session was destroyed, and then this ends the wait.
      server: { grace: 2000 },
      // The first few are short, so that the smallest tests meet drops too.
      faults: (n) => ({
        seed: ++seed,
        rechunk: [1, 30_000],
        cutAfter: [0, Math.min(100 * 2 ** n, 400_000)],
      }),
    })
    const { near, far } = await rig.transports()
    const cut = () => [near, far].forEach((transport) => transport.destroy())
    return { a: near, b: far, cut, close: () => rig.close() }
  },
}

/** Each dial opens another of `connection`. The first is cut as soon as it has carried data. */
function resumedOver({ name, open }) {
  return {
    name: `${name}, with one drop`,
    async open() {
      const opened = []
      let accept
      const session = new Promise((resolve) => (accept = resumable({ grace: 2000 }, resolve)))
      const a = reconnect(async () => {
        opened.push(open())
        const ends = await opened.at(-1)
        accept(ends.b)
        return ends.a
      }, QUICK)
      const [b] = await Promise.all([session, once(a, 'connect')])
      const first = await opened[0]
      b.pause().once('data', () => first.cut())
      const cut = () => [a, b].forEach((transport) => transport.destroy())
      return {
        a,
        b,
        cut,
        async close() {
          cut()
          for (const ends of await Promise.all(opened)) await ends.close()
        },
      }
    },
  }
}

const webStreams = {
  name: 'TCP as Web streams',
  async open() {
    const ends = await tcp.open()
    return { ...ends, a: Duplex.toWeb(ends.a), b: Duplex.toWeb(ends.b) }
  },
}

const others = [
  ...connections.filter(({ name }) => ['memory', 'TCP', 'TLS', 'WebSocket'].includes(name)),
  ...carriers.filter(({ name }) => /data channel|a MessagePort/.test(name)).map(asConnection),
  webStreams,
]

function behaves(wire, connection) {
  describe(`on the ${wire} wire over ${connection.name}`, () => {
    behaviour({ link: useLinks(wire, connection) })
  })
}

describe('a link that resumes', () => {
  for (const wire of sample(['binary', 'json'])) behaves(wire, dropping)
  for (const connection of sample(others)) behaves('binary', resumedOver(connection))
})
