import { createReadStream, createWriteStream } from 'node:fs'
import { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { createClient, type Arrived } from 'submux/client'
import type { Peer } from 'submux/server'
import { typeOf } from '../../types/expect.js'
import type { User, UserId } from './app.js'

type Json = null | boolean | number | string | Json[] | { [key: string]: Json }
interface Tree {
  name: string
  children?: Tree[]
}
type Markup = string | [tag: string, child?: Markup]
type Index = Map<string, Index | number>
type Shape = { kind: 'circle'; radius: number } | { kind: 'square'; side: number }
class Money {
  #cents = 0
  plus(other: Money): number {
    return this.#cents + other.#cents
  }
}
class Failure extends Error {
  code = 1
}
declare const tag: unique symbol

/** What arrives as it was declared. */
interface Plain {
  date: Date
  pattern: RegExp
  map: Map<UserId, Date[]>
  set: Set<string>
  file: File
  blob: Blob
  error: Error
  failure: Failure
  money: Money
  id: UserId
  cents: number & { [tag]: true }
  big: bigint
  floats: Float32Array
  memory: ArrayBuffer
  shape: Shape
  tuple: [a: string, b?: number, ...rest: boolean[]]
  list: readonly string[]
  json: Json
  tree: Tree
  markup: Markup
  index: Index
  user: User | null
  anything: unknown
  table: Record<string, unknown>
  optional?: string
}

interface App {
  toServer: {
    events: { [Key in keyof Plain]-?: [value: Plain[Key]] } & {
      all: [Plain]
      bytes: [Buffer, Uint8Array]
      nested: [{ files: { name: string; body?: Readable; head: Buffer }[] }]
    }
    requests: {
      echo: (plain: Plain) => Plain
      upload: (file: { name: string; body: ReadableStream<Uint8Array> }) => number
      download: (name: string) => ReadableStream<Uint8Array>
      read: (name: string) => Readable
      count: () => AsyncGenerator<number>
      users: () => AsyncIterable<User>
      sink: () => WritableStream<string>
      pair: () => ReadableWritablePair<string, number>
      grow: (shape: Shape) => Shape
      forget: () => void
    }
  }
  toClient: { events: { bytes: [Uint8Array] } }
}

const client = createClient<App>()
declare const peer: Peer<App>
declare const plain: Plain
declare const file: File

peer.on('date', (value) => typeOf(value).is<Date>())
peer.on('pattern', (value) => typeOf(value).is<RegExp>())
peer.on('map', (value) => typeOf(value).is<Map<UserId, Date[]>>())
peer.on('set', (value) => typeOf(value).is<Set<string>>())
peer.on('file', (value) => typeOf(value).is<File>())
peer.on('blob', (value) => typeOf(value).is<Blob>())
peer.on('error', (value) => typeOf(value).is<Error>())
peer.on('failure', (value) => typeOf(value).is<Failure>())
peer.on('money', (value) => typeOf(value).is<Money>())
peer.on('id', (value) => typeOf(value).is<UserId>())
peer.on('cents', (value) => typeOf(value).is<Plain['cents']>())
peer.on('floats', (value) => typeOf(value).is<Float32Array>())
peer.on('memory', (value) => typeOf(value).is<ArrayBuffer>())
peer.on('shape', (value) => typeOf(value).is<Shape>())
peer.on('tuple', (value) => typeOf(value).is<Plain['tuple']>())
peer.on('json', (value) => typeOf(value).is<Json>())
peer.on('tree', (value) => typeOf(value).is<Tree>())
peer.on('markup', (value): Markup => value)
peer.on('index', (value): Index => value)
peer.on('user', (value) => typeOf(value).is<User | null>())
peer.on('anything', (value) => typeOf(value).is<unknown>())
peer.on('table', (value) => typeOf(value).is<Record<string, unknown>>())
peer.on('all', (value: Plain) => value)
peer.handle('echo', (value) => value)
export const echoed: Plain = await client.request('echo', plain)
typeOf(await client.request('forget')).is<void>()

// A literal needs no `as const`.
client.send('shape', { kind: 'circle', radius: 1 })
client.send('tuple', ['a', 1, true])
client.send('json', { list: [1, null, { deep: 'er' }] })
client.send('map', new Map())
typeOf(await client.request('grow', { kind: 'square', side: 1 })).is<Shape>()
peer.handle('grow', () => ({ kind: 'circle', radius: 2 }))
peer.handle('grow', async () => ({ kind: 'circle', radius: 2 }))

// Bytes
peer.send('bytes', Buffer.from('hi'))
client.on('bytes', (bytes) => new Blob([bytes]))
peer.on('bytes', (buffer) => typeOf(buffer).is<Uint8Array<ArrayBuffer>>())

// Streams
void client.request('upload', { name: file.name, body: file.stream() })
peer.handle('upload', async ({ name, body }) => {
  await pipeline(body, createWriteStream(name))
  await pipeline(Readable.fromWeb(body), createWriteStream(name))
  await pipeline(Readable.from(body), createWriteStream(name))
  await client.request('upload', { name, body })
  return 1
})
peer.handle('download', () => file.stream())
peer.handle('read', (name) => createReadStream(name))
peer.handle('count', async function* () {
  yield 1
})
peer.handle('users', async function* () {
  yield peer.user
})

const download = await client.request('download', 'a')
new Response(download)
await download.pipeTo(new WritableStream<Uint8Array>())
typeOf(download.pipeThrough(new TextDecoderStream())).is<ReadableStream<string>>()
typeOf(download.tee()[0]).is<ReadableStream<Uint8Array<ArrayBuffer>>>()
typeOf(download.getReader()).is<ReadableStreamDefaultReader<Uint8Array<ArrayBuffer>>>()
for await (const chunk of download) typeOf(chunk).is<Uint8Array<ArrayBuffer>>()

const read = await client.request('read', 'a')
new Response(read)
// @ts-expect-error: it is a Web stream now.
read.pipe(process.stdout)

for await (const number of await client.request('count')) typeOf(number).is<number>()
for await (const user of await client.request('users')) typeOf(user).is<User>()
typeOf(await client.request('sink')).is<WritableStream<string>>()
for await (const text of (await client.request('pair')).readable) typeOf(text).is<string>()

peer.on('nested', ({ files: [{ name, body, head }] }) => {
  typeOf(name).is<string>()
  typeOf(head).is<Uint8Array<ArrayBuffer>>()
  return body?.getReader()
})

// A listener that stands by itself can name what arrives.
const save = ({ body }: Arrived<{ body: ReadableStream<Uint8Array> }>) => (body.locked ? 0 : 1)
peer.handle('upload', save)
peer.handle(
  'upload',
  (file: { name: string; body: ReadableStream<Uint8Array> }) => file.name.length,
)
