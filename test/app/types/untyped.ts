import { createClient } from 'submux/client'
import { createServer } from 'submux/server'
import { z } from 'zod'

declare const name: string

const server = createServer({
  authenticate: (auth, { request, context }) =>
    auth.user ?? context.user ?? request?.headers.cookie,
  authorize: (_action, topic, user) => user.rooms.includes(topic),
  validate: {
    events: { say: z.string(), move: [z.number(), z.number()] },
    requests: { add: z.array(z.number()) },
  },
})
server.use(({ peer, kind, name, args }, next) => {
  if (kind === 'request' && name === 'add') console.log(peer.user.name, args[0].length)
  if (name === 'move') console.log(args[1].toFixed())
  return next()
})
server.on('connection', async (peer) => {
  peer.on('say', (text) => server.to(peer.user.id).send('said', text.trim()))
  peer.on('move', (x: number, y: number) => x + y)
  peer.handle('add', ([a, b]) => a + b)
  peer.handle('upload', async ({ body }) => new Response(body).text())
  peer.handle('typed', (payload: { id: number }) => payload.id)
  console.log((await peer.request('where')).latitude)
})
server.topic(name).on('said', (text) => text.trim())
server.topic(name).send('said', 'hi', 1)

const client = createClient('https://example.com', { validate: { events: { said: z.string() } } })
client.send(name)
client.send('move', 1, 2)
client.on(name, (first, second) => first.a + second.b)
client.onAny((event, first) => event.length + first.length)
client.handle('where', () => ({ latitude: 0 }))
export const sum: number = await client.request('add', [1, 2], { timeout: 1 })
for await (const [text] of client.events('said')) text.trim()
for await (const line of await client.request('tail')) line.trim()
client.topic(name).on('said', (text: string, count: number) => text.repeat(count))
client.topic(name).on('gap', () => {})
client.topic(name).send('said', 'hi')
