import assert from 'node:assert/strict'
import { Readable } from 'node:stream'
import { text } from 'node:stream/consumers'
import { finished } from 'node:stream/promises'
import { setImmediate as nextTurn } from 'node:timers/promises'
import * as v from 'valibot'
import { z } from 'zod'
import { busOn, carry, chain, closed, collect, deferred } from '../fixtures/bus/tools.js'
import { downTo, endless, next, range } from '../fixtures/bus/tools.js'
import { eachWire, wires } from '../support/links.js'

const libraries = {
  zod: {
    point: z.object({ x: z.number(), y: z.number().default(0) }),
    eventually: (check) => z.number().refine(check),
  },
  valibot: {
    point: v.object({ x: v.number(), y: v.optional(v.number(), 0) }),
    eventually: (check) => v.pipeAsync(v.number(), v.checkAsync(check)),
  },
}

const invalid = { code: 'MUX_VALIDATION' }
const schemaOf = (validate) => ({ '~standard': { version: 1, vendor: 'test', validate } })

describe('validate', () => {
  eachWire(({ link }) => {
    /** `right` checks what `left` sends. */
    const open = async (validate) => busOn(await link(), {}, { validate })

    for (const [library, { point, eventually }] of Object.entries(libraries)) {
      describe(`with ${library}`, () => {
        it("hands on the schema's output, for data, events and requests", async () => {
          const schemas = { data: point, events: { move: point }, requests: { echo: point } }
          const { left, right } = await open(schemas)
          const moves = collect(right.events('move'))
          right.handle('echo', (payload) => payload)
          assert.deepEqual(await left.request('echo', { x: 1, extra: 1 }), { x: 1, y: 0 })
          left.send('move', { x: 2 }, 'unchecked')
          left.end({ x: 3 })
          assert.deepEqual(await collect(right), [{ x: 3, y: 0 }])
          assert.deepEqual(await moves, [[{ x: 2, y: 0 }, 'unchecked']])
        })

        it('fails both ends on bad data, after the good data', async () => {
          const { a, b, left, right } = await open({ data: point })
          for (const x of [1, 'two', 3]) left.write({ x })
          const seen = []
          await assert.rejects(
            async () => {
              for await (const { x } of right) seen.push(x)
            },
            { ...invalid, message: /"bus": data is not valid: x: .*\(validate\)/ },
          )
          assert.deepEqual(seen, [1])
          assert.equal((await closed(left)).code, 'MUX_VALIDATION')
          await downTo(0, a, b)
        })

        it('lets no kind of listener hear a bad event, or any after it', async () => {
          const { left, right } = await open({ events: { move: point } })
          const seen = []
          right.on('move', (value) => seen.push(value)).onAny((event) => seen.push(event))
          left.send('move')
          left.send('move', { x: 1 })
          await assert.rejects(right.events('move').next(), invalid)
          assert.deepEqual(seen, [])
        })

        it('rejects a bad request with its issues, and carries on', async () => {
          const { a, b, left, right } = await open({ requests: { x: point } })
          right.handle('x', ({ x }) => x)
          const error = await left.request('x', { x: 'one' }).catch((reason) => reason)
          assert.deepEqual([error.code, error.cause[0].path], ['MUX_VALIDATION', ['x']])
          assert.equal(await left.request('x', { x: 2 }), 2)
          await downTo(1, a, b)
        })

        it('keeps the order when a schema is asynchronous', async () => {
          const slow = eventually((n) => nextTurn(n >= 0))
          const { left, right } = await open({ data: slow, requests: { note: slow } })
          const seen = []
          const note = (n) => void seen.push(n)
          right.on('data', note).on('note', note).handle('note', note)
          left.write(0)
          left.send('note', 1)
          const asking = [-1, 2].map((n) => left.request('note', n).catch(({ code }) => code))
          left.end(3)
          await finished(right)
          assert.deepEqual(await Promise.all(asking), ['MUX_VALIDATION', undefined])
          assert.deepEqual(seen, range(4))
        })
      })
    }

    it('checks only what arrives, and only the names that it lists', async () => {
      const { left, right } = await open({ events: { n: z.number() } })
      right.send('n', 'going out')
      assert.equal(await next(left, 'n'), 'going out')
      for (const name of ['other', 'constructor', '__proto__']) {
        left.send(name, 'free')
        assert.equal(await next(right, name), 'free')
      }
    })

    it('adds no argument to an event that has none', async () => {
      const { left, right } = await open({ events: { tick: z.undefined() } })
      left.send('tick')
      assert.deepEqual((await right.events('tick').next()).value, [])
    })

    it('checks what arrived before the substream was asked for', async () => {
      const { a, b } = await link()
      a.substream('late').end('text')
      await a.ping()
      await assert.rejects(
        collect(b.substream('late', { validate: { data: z.number() } })),
        invalid,
      )
    })

    it('checks the replies on a stream or a channel of its own', async () => {
      const { a, b, left, right } = await open()
      const options = { validate: { data: z.number() } }
      b.on('connection', (stream) => stream.end('text'))
      await assert.rejects(collect(a.createStream(null, options)), invalid)
      const channel = a.channel(options)
      ;(await carry(left, right, channel)).end('text')
      await assert.rejects(collect(channel), invalid)
    })

    it('checks a stream that the peer opened, after configure', async () => {
      const { a, b } = await link()
      a.createStream().end('text')
      const stream = await next(b, 'connection')
      stream.configure({ validate: { data: z.number() } })
      await assert.rejects(collect(stream), invalid)
    })

    it('takes a schema that throws or rejects as a refusal', async () => {
      const throws = schemaOf(() => assert.fail('broken'))
      const rejects = schemaOf(async () => assert.fail('broken'))
      const { left } = await open({ requests: { throws, rejects } })
      for (const name of ['throws', 'rejects']) {
        await assert.rejects(left.request(name), { ...invalid, message: /broken/ })
      }
    })

    it('fails when a schema turns data into null, which would look like the end', async () => {
      const { left, right } = await open({ data: z.number().transform((n) => n || null) })
      for (const n of [1, 0, 2]) left.write(n)
      await assert.rejects(collect(right), invalid)
    })

    it('keeps its error short, however much is wrong', async () => {
      const { left } = await open({ requests: { list: z.array(z.string()) } })
      const error = await left.request('list', range(5000)).catch((reason) => reason)
      assert.equal(error.code, 'MUX_VALIDATION')
      assert.ok(error.message.length < 1000)
    })

    it('does not run a request that is cancelled while it is being checked', async () => {
      const verdict = deferred()
      const { a, b, left, right } = await open({ requests: { x: schemaOf(() => verdict.promise) } })
      let calls = 0
      right.handle('x', () => ++calls)
      await assert.rejects(left.request('x', null, { timeout: 5 }), { code: 'MUX_TIMEOUT' })
      await a.ping()
      verdict.resolve({ value: null })
      assert.equal(await left.request('x'), 1)
      await downTo(1, a, b)
    })

    it('passes a stream that the schema allows, and closes one in a bad event', async () => {
      const upload = z.object({ name: z.string(), body: z.instanceof(Readable) })
      const { a, b, left, right } = await open({ events: { parcel: upload } })
      const { body } = await carry(left, right, { name: 'good', body: Readable.from(['text']) })
      assert.equal(await text(body), 'text')
      const source = endless()
      left.send('parcel', { body: source })
      await closed(source)
      await downTo(0, a, b)
    })
  })

  for (const wire of wires) {
    it(`fails only the reader's substream in a chain on the ${wire} wire`, async () => {
      const { a, b, left, right } = busOn(chain(wire), {}, { validate: { data: z.number() } })
      left.write('text')
      await assert.rejects(collect(right), invalid)
      left.end(1)
      a.substream('other').end('fine')
      assert.deepEqual(await collect(b.substream('other')), ['fine'])
      await downTo(0, a, b)
    })
  }
})
