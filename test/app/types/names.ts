import { createClient, type AppSpec, type Client, type ClientTopic } from 'submux/client'
import { createServer, type Middleware, type Peer, type Server } from 'submux/server'
import { typeOf } from '../../types/expect.js'
import type { App, User } from './app.js'

const client = createClient<App>('https://example.com')
const server = createServer<App, User>()

client.send('move', 1, 2)
client.on('dm', (...args) => typeOf(args).is<[from: string, text: string]>())
client.on('tick', () => {}).once('dm', (from) => typeOf(from).is<string>())
client.offAny().onAny((event) => typeOf(event).is<'dm' | 'tick'>())
client.handle('confirm', async (question, { signal }) => question.length > 0 && !signal.aborted)
typeOf(await client.request('add', [1, 2], { timeout: 1 })).is<number>()
typeOf((await client.request('whoami')).id).is<User['id']>()
void client.request('whoami', undefined, { timeout: 1 })
for await (const [from] of client.events('dm')) typeOf(from).is<string>()

server.on('connection', async (peer) => {
  typeOf(peer).is<Peer<App, User>>()
  peer.on('move', (x, y) => typeOf([x, y]).is<number[]>())
  peer.handle('whoami', () => peer.user)
  typeOf(await peer.request('confirm', 'sure?')).is<boolean>()
})
server.send('tick')

declare const id: string
const room: ClientTopic<App['topics'][`room:${string}`]> = client.topic(`room:${id}`)
room.on('said', (text) => typeOf(text).is<string>()).on('gap', () => {})
client.topic('news').send('headline', 'title')
const hearAll = (event: 'headline' | 'gap') => event
server.topic('news').onAny(hearAll).offAny(hearAll).send('headline', 'title')
server.topic('news').on('headline', (_title, rank) => typeOf(rank).is<number | undefined>())

// A name may be a variable, and the only one of its kind.
declare const only: 'confirm'
server.on('connection', async (peer) => typeOf(await peer.request(only, 'sure?')).is<boolean>())

// `use` narrows by kind and by name.
server.use(async ({ peer, kind, name, args }, next) => {
  typeOf(peer.user).is<User>()
  if (kind === 'event') typeOf(name).is<'say' | 'move'>()
  else typeOf(name).is<'add' | 'whoami'>()
  if (name === 'say') typeOf(args[0]).is<string>()
  if (kind === 'request' && name === 'add') typeOf(args[0]).is<number[]>()
  return next()
})
server.use((call, next) => (call.name === 'move' && call.args[0] < 0 ? undefined : next()))

// What is written for any App fits this one.
const log: Middleware = ({ name }, next) => next().finally(() => console.log(name))
server.use(log)
declare function monitor(server: Server, client: Client, peer?: Peer): void
monitor(server, client, [...server.peers][0])

// The user is inferred from `authenticate`, without those that it refuses.
declare function userOf(token: string): Promise<User | undefined>
createServer({
  authenticate: (token) => userOf(token),
  authorize: (_action, _name, user) => (typeOf(user).is<User>(), true),
  onError: (_error, peer) => typeOf(peer!.user).is<User>(),
}).on('connection', (peer) => typeOf(peer.user).is<User>())
createServer({ authenticate: (token: string) => token === 'key' && { name: 'Ada' } }).on(
  'connection',
  (peer) => typeOf(peer.user).is<{ name: string }>(),
)
createServer({ authenticate: async (token) => (token ? { name: 'Ada' } : null) }).on(
  'connection',
  (peer) => typeOf(peer.user).is<{ name: string }>(),
)

// An App may extend AppSpec, and be made of interfaces.
interface Events {
  say(text: string): void
  pair: [a: number, b: number]
}
interface Requests {
  find(query?: string): string[]
}
interface Extending extends AppSpec<Extending> {
  toServer: { events: Events; requests: Requests }
}
const extending = createClient<Extending>()
extending.send('say', 'hi')
extending.send('pair', 1, 2)
typeOf(await extending.request('find')).is<string[]>()

interface Literal extends AppSpec {
  toClient: App['toClient']
  topics: { cursors: { state: { x: number } } }
}
createServer<Literal>().send('tick')

// A function may be generic in the App.
export function connect<A extends AppSpec<A>>(url: string): Client<A> {
  return createClient<A>(url)
}
