// The smallest whole app, as a newcomer would write it.
import { createServer as createHttpServer } from 'node:http'
import { createClient } from 'submux/client'
import { createServer } from 'submux/server'
import type { User } from './app.js'

interface Cursor {
  x: number
  y: number
}

interface App {
  toServer: { events: { say: [text: string] }; requests: { add: (terms: number[]) => number } }
  toClient: { events: { dm: [from: string, text: string] } }
  topics: { [name: `room:${string}`]: { events: { said: [text: string] }; state: Cursor } }
}

declare const token: string
declare function userOf(token: string): User | undefined
declare function show(from: string, text: string): void

const server = createServer<App, User>({ authenticate: (token) => userOf(token) })
server.attach(createHttpServer())
server.on('connection', (peer) => {
  peer.join(peer.user.id)
  peer.on('say', (text) => server.to('ada').send('dm', peer.user.name, text))
  peer.handle('add', ([a, b]) => a + b)
})

const client = createClient<App>('https://example.com', { auth: () => token })
client.on('dm', show)
await client.request('add', [1, 2])
