import { connect as connectToNats } from '@nats-io/transport-node'
import { pipeline } from 'node:stream/promises'
import { pair, type PeerSpec } from 'submux'
import { createHub, dial, listen, subscribe } from 'submux/hub'
import { natsBackplane } from 'submux/nats'
import { z } from 'zod'

interface Room {
  events: { say: [text: string] }
  incoming: { events: { count: [n: number] } }
}

const [client, server] = pair<{ own: { data: string } }>()
const hub = createHub({
  backplane: natsBackplane(await connectToNats()),
  authorize: async (action, _name, user: { admin: boolean }) => action === 'dial' || user.admin,
})
hub.attach(server, { admin: true })
// @ts-expect-error: authorize needs a context
hub.attach(server)
createHub().attach(pair()[0])
hub.on('server-created', (name) => name.toUpperCase())

const room = subscribe<Room>(client, 'room')
await room.ready
room.on('say', (text) => text.toUpperCase()).on('count', (n) => n.toFixed())
room.on('gap', () => {})
// @ts-expect-error: not a string
room.send('say', 1)
// @ts-expect-error: only the hub raises it
room.send('gap')
// @ts-expect-error: only the server sends it
room.send('count', 1)

const topic = hub.topic<PeerSpec<Room>>('room')
topic.on('say', (text) => topic.send('count', text.length)).on('gap', () => {})
// @ts-expect-error: no such event
topic.on('shout', () => {})
// @ts-expect-error: not a number
topic.send('count', '1')

const checked = subscribe(client, 'room', { validate: { events: { n: z.number() } } })
// @ts-expect-error: the schema says that it is a number
checked.on('n', (n) => n.toUpperCase())

subscribe(client, 'room').on('anything', (a, b) => hub.topic('room').send('else', a.x, b))
hub.topic('room').on('anything', (a, b) => a.x + b)

type Adder = { requests: { add: (terms: number[]) => number } }
listen<Adder>(client, 'adder', (stream) => stream.handle('add', ([a, b]) => a + b)).end()
// @ts-expect-error: not a list
await dial<Adder>(client, 'adder').request('add', 1)
await pipeline(process.stdin, hub.dial('echo'), process.stdout)
