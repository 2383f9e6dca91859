// A program that declares no types needs no casts.
import type { Socket } from 'node:net'
import factory, { connect, muxdemux, MuxError, pair, registerError } from 'submux'
import type { Mux, MuxErrorCode, MuxStats, Spec, Substream } from 'submux'
import { typeOf } from './expect.js'

export async function anythingGoes(socket: Socket, name: string): Promise<void> {
  const mux = connect(socket, { accept: async (_name, meta) => meta.token === 'open sesame' })
  const substream = mux.substream(name)
  substream.write({ any: 'value' })
  substream.write('ff', 'hex')
  substream.emit(name, 1, 'two')
  substream.send('event')
  substream.on('data', (chunk) => chunk.field)
  substream.on('event', (first, second) => first.field + second)
  substream.on('event', (_annotated: number) => {})
  substream.onAny((event, first) => event.length + first.field)
  substream.handle('ask', ({ field }, { signal }) => signal.aborted || field)
  console.log((await substream.request('ask', { field: 1 })).field, await substream.request('ask'))
  for await (const [first] of substream.events('event')) console.log(first.field)
  for await (const chunk of substream) console.log(chunk.field)
  mux.on('connection', (stream) => stream.error(new Error(stream.meta.path)))
  mux.createStream().end()
}

export function everyFactoryWorks(): void {
  typeOf(factory).is<typeof muxdemux>()
  pair() satisfies [Mux, Mux]
  muxdemux((substream, name) => substream.emit(name, name.length))
  muxdemux.obj({ keepOpen: true }, (substream) => substream.write({})).substream('any')
  new muxdemux().on('substream', (name, substream) => substream.send(name))
  pair()[1].substream<{ data: number }>('typed later')
}

export function callbacksNeedNoAnnotations(socket: Socket): void {
  connect(socket, (substream, name) => substream.send(name, 1))
  connect(new TransformStream(), (substream) => substream.send('event', 1))
  const declaredApart = (substream: Substream, name: string): void => void substream.send(name)
  typeOf(connect(socket, declaredApart)).is<Mux>()
}

export async function theMuxItselfIsTyped(mux: Mux): Promise<void> {
  typeOf(await mux.ping()).is<number>()
  typeOf(mux.setTimeout(100).stats()).is<MuxStats>()
  mux.on('packet', (direction) => typeOf(direction).is<'in' | 'out'>())
  mux.on('close', () => {}).once('error', (error) => typeOf(error.code).is<string | undefined>())
  await mux.close()
}

export function errors(error: unknown): void {
  if (error instanceof MuxError) typeOf(error.code).is<MuxErrorCode>()
  class HttpError extends Error {
    constructor(readonly status: number) {
      super()
    }
  }
  registerError(HttpError, 'HttpError')
  // @ts-expect-error: not an Error
  registerError(Map)
}

interface Chat {
  data: string
  events: { typing: [user: string] }
  requests: { history: (count: number) => string[] }
}

/** Such as a library's function that takes any mux, or any substream. */
export function typedValuesFitUntypedCode(mux: Mux<{ chat: Chat }>, chat: Substream<Chat>): void {
  const takesAnyMux = (_mux: Mux): void => {}
  const takesAnySubstream = (_substream: Substream): void => {}
  const takesAnySpec = <S extends Spec>(substream: Substream<S>): void => void substream.end()
  takesAnyMux(mux)
  takesAnySubstream(chat)
  takesAnySpec(chat)
}
