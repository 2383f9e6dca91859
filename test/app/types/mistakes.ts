// The line below each `error:` does not compile, and the message holds each part of that comment.
import { createClient, type AppSpec } from 'submux/client'
import { createServer, type Peer } from 'submux/server'
import type { App } from './app.js'

const client = createClient<App>()
const server = createServer<App>()
declare const peer: Peer<App>
declare const schema: { '~standard': { validate(value: unknown): { value: unknown } } }
const ignore = () => {}

// A wrong name

// error: "shout" … "say"
client.send('shout', 'hi')
// error: "shout" … "say"
client.send('shout')
// error: "mail" … "dm"
client.on('mail', ignore)
// error: "mail" … "dm"
client.once('mail', ignore)
// error: "mail" … "dm"
client.off('mail', ignore)
// error: "mail" … "dm"
client.events('mail')
// error: "sum" … "add"
void client.request('sum', [1])
// error: "sum" … "add"
void client.request('sum')
// error: "ask" … "confirm"
client.handle('ask', () => true)
// error: "mail" … "dm"
peer.send('mail', 'ada', 'hi')
// error: "mail" … "dm"
server.send('mail')
// error: "mail" … "dm"
server.to('ada').send('mail', 1)
// error: shout
createServer<App>({ validate: { events: { shout: schema } } })
// error: ask
createClient<App>('/', { validate: { requests: { ask: schema } } })
// error: auht
createClient<App>('/', { auht: 'token' })
// error: auht
createClient<App>({ auht: 'token' })
// error: string … Transport
createClient(() => 'https://example.com')

// A wrong direction

// error: "dm" … "say"
client.send('dm', 'ada', 'hi')
// error: "tick" … "say"
client.send('tick')
// error: "say" … "dm"
client.on('say', ignore)
// error: "confirm" … "add"
void client.request('confirm', 'sure?')
// error: "add" … "confirm"
client.handle('add', () => 1)
// error: "say" … "dm"
peer.send('say', 'hi')
// error: "dm" … "say"
peer.on('dm', ignore)
// error: "add" … "confirm"
void peer.request('add', [1])
// error: "whoami" … "confirm"
void peer.request('whoami')
// error: "confirm" … "add"
peer.handle('confirm', () => true)
// error: "say" … "dm"
server.send('say', 'hi')
// error: dm
createServer<App>({ validate: { events: { dm: schema } } })

// A wrong payload

// error: 'number' … 'string'
client.send('say', 1)
// error: 'txet'
createClient<{ toServer: { events: { say: [{ text?: string }] } } }>().send('say', { txet: '' })
// error: Expected 3 arguments
client.send('move', 1)
// error: Expected 2 arguments
client.send('say', 'hi', 'there')
// error: from: string
client.on('dm', (from: number) => from)
// error: 'string' … 'number'
void client.request('add', ['1'])
// error: Expected 2-3 arguments
void client.request('add')
// error: '1' … 'undefined'
void client.request('whoami', 1)
// error: 'string' … 'number
peer.handle('add', () => 'three')
// error: 'id' is missing
peer.handle('whoami', () => ({ name: 'Ada' }))
// error: 'number' … 'string'
server.to('ada').send('dm', 'bob', 1)
// error: 'number' … 'string'
void peer.request('confirm', 1)
// error: Expected 2-3 arguments
void peer.request('confirm')
// error: 'string' … "say"
client.send(String('say'), 'hi')

// Topics

// error: "lobby" … room:
client.topic('lobby')
// error: "lobby" … room:
server.topic('lobby')
// error: "headline" … "said"
client.topic('room:1').send('headline', 'hi')
// error: "headline" … "said"
client.topic('room:1').send('headline')
// error: "gap" … "said"
client.topic('room:1').send('gap')
// error: 'number' … 'string'
client.topic('room:1').send('said', 1)
// error: "said" … "headline"
client.topic('news').on('said', ignore)
// error: "said" … "headline"
server.topic('news').send('said', 'hi')
// error: "said" … "headline"
server.topic('news').on('said', ignore)

// Where nothing is declared

interface Silent extends AppSpec {
  toServer: { events: { say: [text: string] } }
}
interface Mute {
  topics: { news: { state: number } }
}
const silent = createClient<Silent>()
const silentServer = createServer<Silent>()

// error: "dm" … nothing is declared in toClient.events
silent.on('dm', ignore)
// error: "dm" … nothing is declared in toClient.events
silent.events('dm')
// error: "add" … nothing is declared in toServer.requests
void silent.request('add', [1])
// error: "add" … nothing is declared in toServer.requests
void silent.request('add')
// error: "ask" … nothing is declared in toClient.requests
silent.handle('ask', ignore)
// error: "news" … nothing is declared in topics
silent.topic('news')
// error: "dm" … nothing is declared in toClient.events
silentServer.send('dm', 'ada', 'hi')
// error: "tick" … nothing is declared in toClient.events
silentServer.send('tick')
// error: "news" … nothing is declared in topics
silentServer.topic('news')
// error: "said" … nothing is declared in the topic's events
createClient<Mute>().topic('news').send('said', 1)

// A wrong App

interface TwoParameters {
  toServer: { requests: { add: (a: number, b: number) => number } }
}
// error: add … a request has one parameter
createClient<TwoParameters>()
// error: add … a request has one parameter
createServer<TwoParameters>()
// error: add … a request has one parameter
createClient<{ toClient: { requests: { add(a: number, b?: number): number } } }>()
// error: add … a request has one parameter
createClient<{ toServer: { requests: { add(...terms: number[]): number } } }>()
// error: add … a request is declared as a function
createClient<{ toServer: { requests: { add: [a: number] } } }>()
// error: say … an event is declared as its arguments
createClient<{ toServer: { events: { say: string } } }>()
// error: said … an event is declared as its arguments
createClient<{ topics: { news: { events: { said: string } } } }>()

// error: add … FunctionWithOneParameter
export interface Declared extends AppSpec {
  toServer: { requests: { add: (a: number, b: number) => number } }
}

// error: add … a request has one parameter
export interface Named extends AppSpec<Named> {
  toServer: TwoParameters['toServer']
}
