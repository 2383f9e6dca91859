// Muxes and substreams go wherever a stream does, and `connect` takes the platform's streams.
import { spawn } from 'node:child_process'
import { EventEmitter, on, once } from 'node:events'
import { createReadStream, createWriteStream } from 'node:fs'
import type { ClientHttp2Stream } from 'node:http2'
import type { Socket } from 'node:net'
import { Duplex, finished, PassThrough, pipeline, Readable, Writable } from 'node:stream'
import * as promises from 'node:stream/promises'
import * as web from 'node:stream/web'
import type { TLSSocket } from 'node:tls'
import { createGzip } from 'node:zlib'
import { connect, mirror } from 'submux'
import type { Mux, Substream } from 'submux'
import { typeOf } from './expect.js'

interface Chat {
  data: { text: string }
  events: { typing: [user: string] }
}

interface Bytes {
  data: Buffer
}

declare const socket: Socket
declare const untyped: Substream
declare const chat: Substream<Chat>
declare const bytes: Substream<Bytes>
declare const mux: Mux
declare const typedMux: Mux<{ chat: Chat }>

export async function substreamsAreStreams(): Promise<void> {
  await promises.pipeline(createReadStream('in'), createGzip(), untyped)
  await promises.pipeline(createReadStream('in'), bytes, createWriteStream('out'))
  await promises.pipeline(Readable.from([{ text: 'a' }]), chat)
  await promises.pipeline(chat, new PassThrough({ objectMode: true }), chat)
  await promises.pipeline(chat, async (lines) => {
    for await (const line of lines) console.log(line.text)
  })
  await promises.finished(chat)
  pipeline(untyped, bytes, process.stdout, () => {})
  finished(chat, () => {})
  typeOf(process.stdin.pipe(untyped).pipe(bytes).pipe(chat)).is<Substream<Chat>>()
  await Promise.all([once(untyped, 'event'), once(chat, 'typing'), on(bytes, 'data').next()])
  for (const web of [Duplex.toWeb(untyped), Duplex.toWeb(chat)]) web.readable.getReader()
  Readable.toWeb(chat)
  Writable.toWeb(bytes)
  bytes.setEncoding('utf8').pause().resume().destroy()
}

export async function muxesAreStreams(): Promise<void> {
  socket.pipe(mux).pipe(typedMux).pipe(socket)
  await promises.pipeline(socket, mux, typedMux, socket)
  await Promise.all([once(mux, 'connection'), once(typedMux, 'substream')])
  Duplex.toWeb(mux)
  Duplex.toWeb(typedMux)
}

export function connectTakesAnyTransport(tls: TLSSocket, http2: ClientHttp2Stream): void {
  const child = spawn('worker')
  connect(socket)
  connect(tls)
  connect(http2)
  connect(untyped)
  connect(bytes)
  connect({ readable: process.stdin, writable: process.stdout })
  connect({ readable: child.stdout, writable: child.stdin })
  connect({ readable: new ReadableStream<Uint8Array>(), writable: new WritableStream() })
  connect(new TransformStream())
  connect(new web.TransformStream())
  connect(Duplex.toWeb(socket))
  // @ts-expect-error: only half of a transport
  connect(createReadStream('in'))
  // @ts-expect-error: the sides have changed places
  connect({ readable: child.stdin, writable: child.stdout })
  // @ts-expect-error: it needs an adapter
  connect(new WebSocket('ws://localhost'))
}

export function mirrorTakesAnyEmitter(): void {
  class Player extends EventEmitter<{ typing: [user: string] }> {}
  typeOf(mirror(new EventEmitter(), untyped)).is<() => void>()
  mirror(new Player(), chat, ['typing'])
  mirror(new EventTarget(), untyped, ['any', 'names'])
  mirror(process, untyped, ['warning'])
  // @ts-expect-error: no such event
  mirror(new Player(), chat, ['typo'])
  // @ts-expect-error: not an emitter
  mirror({}, chat)
  // @ts-expect-error: not a substream
  mirror(new EventEmitter(), socket)
}
