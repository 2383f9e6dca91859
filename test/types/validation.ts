// Validators type the substream that they check.
import type { Mux, Substream, Validators } from 'submux'
import * as v from 'valibot'
import { z } from 'zod'
import { typeOf } from './expect.js'

export async function withZod(mux: Mux): Promise<void> {
  const orders = mux.substream('orders', {
    allowHalfOpen: true,
    validate: {
      data: z.number(),
      events: { placed: z.object({ id: z.string() }), sized: z.string().transform(Number) },
      requests: { find: z.object({ id: z.string() }), count: z.undefined() },
    },
  })
  orders.write(1)
  orders.emit('placed', { id: 'a' })
  orders.on('data', (chunk) => typeOf(chunk).is<number>())
  orders.on('placed', (order) => typeOf(order).is<{ id: string }>())
  orders.handle('find', ({ id }) => typeOf(id).is<string>())
  for await (const [order] of orders.events('placed')) typeOf(order.id).is<string>()
  await orders.request('find', { id: 'a' })
  await orders.request('count')
  // A schema's input goes out, and its output comes in.
  orders.send('sized', '12')
  orders.on('sized', (size) => typeOf(size).is<number>())
  // @ts-expect-error: the output
  orders.send('sized', 12)
  // @ts-expect-error: the wrong data
  orders.write('one')
  // @ts-expect-error: the wrong payload
  orders.emit('placed', { id: 1 })
  // @ts-expect-error: no such event
  orders.on('plcaed', () => {})
  // @ts-expect-error: the wrong payload
  await orders.request('find', 'a')
  // @ts-expect-error: no payload
  await orders.request('find')
}

export async function withValibot(mux: Mux): Promise<void> {
  const validate = {
    events: { moved: v.object({ x: v.number() }), left: v.optional(v.string()) },
    requests: { measure: v.pipe(v.string(), v.transform(Number)) },
  } satisfies Validators
  const game = mux.substream('game', { validate })
  game.on('moved', ({ x }) => typeOf(x).is<number>())
  game.handle('measure', (length) => typeOf(length).is<number>())
  game.send('left')
  await game.request('measure', '12')
  // What has no schema is untyped.
  game.on('data', (chunk) => chunk.anything)
  // @ts-expect-error: the wrong payload
  game.send('moved', { x: 'left' })
  // @ts-expect-error: no such request
  game.handle('weigh', () => {})
}

export function onStreamsWithoutAName(mux: Mux, data: v.GenericSchema<Date>): void {
  typeOf(mux.createStream('meta', { validate: { data } }).read()).is<Date | null>()
  typeOf(mux.channel({ validate: { data } }).read()).is<Date | null>()
  mux.channel({ validate: { data } }).send('any event', 1, 2)
  mux.on('connection', (stream) => stream.configure({ validate: { data } }))
  // @ts-expect-error: not a schema
  mux.substream('dates', { validate: { data: (value: unknown) => value instanceof Date } })
}

export function withASchemaThatDeclaresNoTypes(mux: Mux, validate: Validators): void {
  const data = {
    '~standard': { version: 1, vendor: 'ours', validate: (value: unknown) => ({ value }) },
  }
  mux.substream('plain', { validate: { data } }).write('anything')
  mux.substream('loose', { validate }).send('any event', 1)
}

interface Orders {
  events: { placed: [order: { id: string }] }
}

export function besideDeclaredTypes(mux: Mux, typed: Mux<{ orders: Orders }>): void {
  const validate = { events: { placed: z.object({ id: z.string() }) } }
  typeOf(mux.substream<Orders>('orders', { validate })).is<Substream<Orders>>()
  typeOf(typed.substream('orders', { validate })).is<Substream<Orders>>()
}
