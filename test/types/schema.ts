// A Schema types a mux, and a Spec types a substream.
import type { Socket } from 'node:net'
import { connect, muxdemux, pair } from 'submux'
import type { Mux, OnSubstream, Schema, Spec, Substream } from 'submux'
import { typeOf } from './expect.js'

declare const socket: Socket

interface Line {
  text: string
}

interface Chat {
  data: Line
  events: { typing: [user: string]; move: [x: number, y?: number]; wave: []; tags: string[] }
}

interface Files {
  data: Buffer
  events: { progress(done: number): void }
}

interface App {
  chat: Chat
  files: Files
}

export async function substreamsAreTypedByName(): Promise<void> {
  const mux = connect<App>(socket)
  const chat = mux.substream('chat', { allowHalfOpen: true })
  typeOf(chat).is<Substream<Chat>>()
  // @ts-expect-error: no such substream
  mux.substream('chta')
  // @ts-expect-error: no such option
  mux.substream('chat', { halfOpen: true })

  chat.write({ text: 'hello' }, () => {})
  chat.end({ text: 'bye' })
  chat.end(() => {})
  // @ts-expect-error: the wrong data
  chat.write('hello')
  // @ts-expect-error: the wrong data
  chat.end({ text: 1 })
  chat.on('data', (line) => typeOf(line).is<Line>())
  typeOf(chat.read()).is<Line | null>()
  for await (const line of chat) typeOf(line).is<Line>()
}

export function eventsAreTyped(chat: Substream<Chat>, files: Substream<Files>): void {
  chat.emit('typing', 'ada')
  chat.emit('wave')
  chat.send('move', 1)
  chat.send('move', 1, 2)
  chat.send('tags', 'a', 'b')
  chat.emit('error', new Error('failed'))
  chat.emit(Symbol('local'), 1)
  // @ts-expect-error: no such event
  chat.emit('typo', 'ada')
  // @ts-expect-error: no such event
  chat.send('typo', 'ada')
  // @ts-expect-error: the wrong argument
  chat.emit('typing', 1)
  // @ts-expect-error: too few arguments
  chat.send('typing')
  // @ts-expect-error: too many arguments
  chat.send('wave', 1)
  // @ts-expect-error: a stream's own events do not cross
  chat.send('end')
  // @ts-expect-error: another substream's event
  chat.send('progress', 1)

  chat
    .on('typing', (user) => typeOf(user).is<string>())
    .once('move', (_x, y) => typeOf(y).is<number | undefined>())
    .prependListener('error', (error) => typeOf(error.code).is<string | undefined>())
    .off('wave', () => {})
  // @ts-expect-error: no such event
  chat.on('typo', () => {})
  // @ts-expect-error: no such event
  chat.once('typo', () => {})
  // @ts-expect-error: the wrong listener
  chat.on('typing', (_user: number) => {})

  files.on('progress', (done) => typeOf(done).is<number>())
  // @ts-expect-error: an event that is declared as its listener is checked too
  files.send('progress', 'half')
}

export async function iteratorsAndOnAnyAreTyped(chat: Substream<Chat>): Promise<void> {
  for await (const [user] of chat.events('typing', { signal: AbortSignal.abort() })) {
    typeOf(user).is<string>()
  }
  // @ts-expect-error: no such event
  chat.events('typo')

  chat.onAny((...event) => {
    if (event[0] === 'typing') typeOf(event[1]).is<string>()
  })
  chat.onAny((name, ...args) => console.log(name, args))
  chat.onAny((name) => typeOf(name).is<'typing' | 'move' | 'wave' | 'tags'>())
  chat.onAny((_name, first) => typeOf(first).is<string | number | undefined>())
  chat.onAny(() => {})
  // @ts-expect-error: it would get the other events too
  chat.onAny((_name: 'typing') => {})
  chat.offAny(console.log).offAny()
}

export function checkingTheNameNarrowsTheSubstream(): void {
  const mux = connect<App>(socket, { timeout: 1000 }, (substream, name) => {
    typeOf(name).is<'chat' | 'files'>()
    if (name === 'chat') typeOf(substream).is<Substream<Chat>>()
    else substream.send('progress', 1)
    // @ts-expect-error: only one of them has this event
    substream.send('progress', 1)
  })
  // @ts-expect-error: the arguments are the other way round
  mux.on('substream', (_substream: Substream, _name: string) => {})
  mux.on('substream', (name, substream) => {
    if (name === 'files') typeOf(substream).is<Substream<Files>>()
  })
}

export function whatSubstreamsShareNeedsNoNarrowing(
  substream: Substream<Chat> | Substream<Files>,
): void {
  substream.on('error', (error) => typeOf(error.code).is<string | undefined>())
  void new Promise((resolve) => substream.once('close', resolve))
  substream.emit('error', new Error('failed'))
  substream.onAny(console.log)
  substream.pipe(process.stdout)
  substream.end()
}

export function aCallbackMayLeaveOutArguments(): void {
  connect<App>(socket, (substream) => substream.on('error', (error) => console.log(error.code)))
  connect<App>(socket, () => {}).on('substream', (name) => typeOf(name).is<'chat' | 'files'>())
  // @ts-expect-error: it would get the other substream too
  connect<App>(socket, (_chat: Substream<Chat>) => {})
  const declaredApart: OnSubstream<App> = (substream) => substream.destroy()
  connect<App>(socket, declaredApart).substream('chat').send('wave')
}

export function everyFactoryTakesASchema(): void {
  typeOf(muxdemux<App>()).is<Mux<App>>()
  typeOf(new muxdemux<App>({ circular: true })).is<Mux<App>>()
  typeOf(muxdemux.obj<App>((substream, name) => name === 'chat' && substream.send('wave'))).is<
    Mux<App>
  >()
  typeOf(muxdemux.ctor({ highWaterMark: 1 })<App>()).is<Mux<App>>()
  const [a, b] = pair<App>({ wire: 'json' })
  a.substream('chat').send('typing', 'ada')
  b.substream('chat').on('typing', (user) => typeOf(user).is<string>())
  // @ts-expect-error: no such substream
  b.substream('chta')
  // @ts-expect-error: no such wire
  pair({ wire: 'xml' })
  const serve = (_mux: Mux<App>): void => {}
  serve(b)
}

export function aSpecTypesOneSubstream(mux: Mux): void {
  typeOf(mux.substream<Chat>('any name')).is<Substream<Chat>>()
  typeOf(mux.substream<Chat>('any name', { objectMode: true })).is<Substream<Chat>>()
  typeOf(mux.createStream<Chat>()).is<Substream<Chat>>()
  typeOf(mux.createReadStream<Files>({ path: 'a' })).is<Substream<Files>>()
  typeOf(mux.createWriteStream<Files>('meta', { highWaterMark: 1 })).is<Substream<Files>>()
  typeOf(mux.channel<Chat>()).is<Substream<Chat>>()
  mux.on('connection', (stream: Substream<Chat>) => stream.send('wave'))
  // @ts-expect-error: the wrong argument
  mux.substream<Chat>('chat').emit('typing', 1)
  // @ts-expect-error: not a Spec
  mux.substream<{ event: { typing: [] } }>('chat')
  // @ts-expect-error: not a Schema
  connect<{ chat: string }>(socket)
  // @ts-expect-error: an event is its arguments or its listener, not its payload
  mux.substream<{ events: { typing: string } }>('chat').send('typing', 'ada')
}

export function aliasesWorkAsInterfacesDo(): void {
  type Ticks = { events: { tick: [at: Date] } }
  type Clock = { ticks: Ticks; inline: { data: number } }
  const mux = connect<Clock>(socket)
  mux.substream('ticks').on('tick', (at) => typeOf(at).is<Date>())
  // @ts-expect-error: the wrong data
  mux.substream('inline').write('one')

  interface Events {
    tick: [at: Date]
  }
  interface Declared extends Spec {
    data: number
    events: Events
  }
  const declared = connect(socket).substream<Declared>('ticks')
  declared.on('data', (chunk) => typeOf(chunk).is<number>())
  declared.on('tick', (at) => typeOf(at).is<Date>())
  // @ts-expect-error: no such event
  declared.send('tock')
}

export function namesMayBePatterns(): void {
  const rooms = connect<{ [name: `room/${string}`]: Chat; files: Files }>(socket)
  typeOf(rooms.substream('room/1')).is<Substream<Chat>>()
  // @ts-expect-error: no such substream
  rooms.substream('hall/1')
  typeOf(connect<Record<string, Chat>>(socket).substream('any')).is<Substream<Chat>>()
}

export function codeMayBeGenericOverTheSchema<T extends Schema<T>>(mux: Mux<T>): Promise<void> {
  mux.on('warning', (error) => typeOf(error.code).is<string | undefined>())
  return mux.close()
}
