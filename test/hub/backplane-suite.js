// What hubs do together, whichever backplane joins them.
import assert from 'node:assert/strict'
import { createHash, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { buffer, text } from 'node:stream/consumers'
import { dial, listen } from 'submux/hub'
import { echo, failsWith, failure, listening, next, roundTrip, subscribed } from './support.js'
import { useHubs } from './support.js'

const MiB = 1024 * 1024
const ODD_NAMES = [
  'a',
  'a.b',
  'a.*',
  'a.>',
  '*',
  '>',
  'a b',
  '',
  '__proto__',
  '🙂\r\n',
  'x'.repeat(1024),
]

const digest = (bytes) => createHash('sha256').update(bytes).digest('hex')

/** `backplane()` gives one more that is joined to the others of the current test. */
export function describeBackplane(backplane) {
  const { start, join } = useHubs(backplane)

  for (const [place, count] of [
    ['on one hub', 1],
    ['across hubs', 3],
  ]) {
    let hubs, a, b, c

    describe(place, () => {
      beforeEach(async () => {
        const started = await Promise.all(Array.from({ length: count }, () => start()))
        hubs = [0, 1, 2].map((index) => started[index % count])
        ;[a, b, c] = hubs.map((hub) => join(hub))
      })

      it('gives each event to every other subscriber once, in order per publisher', async () => {
        const topics = await Promise.all([a, b, c].map((mux) => subscribed(mux, 'news')))
        const numbers = Array.from({ length: 500 }, (_, n) => n)
        for (const n of numbers) topics.forEach((topic, from) => topic.send('n', from, n))
        const done = topics.map(async (topic) => {
          while (topic.heard.length < 1000) await once(topic, 'n')
        })
        await Promise.all(done)
        topics.forEach(({ heard }, to) => {
          for (const from of [0, 1, 2]) {
            const got = heard.filter((event) => event[1] === from).map((event) => event[2])
            assert.deepEqual(got, from === to ? [] : numbers)
          }
        })
      })

      it('carries every kind of value', async () => {
        const [from, to] = await Promise.all([subscribed(a, 't'), subscribed(b, 't')])
        const values = [
          [undefined, null, NaN, -Infinity, 2n ** 70n, '\ufeffé', new Date(5), /a/gi],
          new Map([[{ k: 1 }, new Set([1])]]),
          [Buffer.from('hi'), new Float32Array([1.5]), new Uint8Array([1]).buffer],
          Object.assign(new RangeError('no', { cause: new Error('why') }), { code: 7 }),
          JSON.parse('{ "__proto__": 1, "type": "Buffer", "data": [1] }'),
        ]
        from.send('values', ...values)
        assert.deepEqual(await once(to, 'values'), values)
      })

      it('carries an event of 3 MiB, ahead of the next', async () => {
        const [from, to] = await Promise.all([subscribed(a, 't'), subscribed(b, 't')])
        const bytes = randomBytes(3 * MiB)
        from.send('large', bytes)
        from.send('small')
        await once(to, 'small')
        assert.deepEqual(
          to.heard.map(([name]) => name),
          ['large', 'small'],
        )
        assert.ok(to.heard[0][1].equals(bytes))
      })

      it('lets the server send to subscribers, and hear them', async () => {
        const heard = next(hubs[0].topic('t'), 'up')
        await hubs[0].topic('t').ready
        const topic = await subscribed(b, 't')
        topic.send('up', 1)
        assert.deepEqual(await heard, [1])
        hubs[0].topic('t').send('down', 2)
        assert.deepEqual(await once(topic, 'down'), [2])
      })

      it('keeps a listener that is added again after each event from missing any', async () => {
        const topic = hubs[0].topic('t')
        const heard = []
        const all = new Promise((resolve) => {
          topic.once('n', function again(n) {
            if (heard.push(n) < 5) topic.once('n', again)
            if (n === 4) resolve()
          })
        })
        await topic.ready
        const from = await subscribed(b, 't')
        for (let n = 0; n < 5; n++) from.send('n', n)
        await all
        assert.deepEqual(heard, [0, 1, 2, 3, 4])
      })

      it('keeps names with dots, wildcards and spaces apart', async () => {
        const topics = await Promise.all(ODD_NAMES.map((name) => subscribed(a, name)))
        await Promise.all(ODD_NAMES.map((name) => listening(a, name, (s) => s.end(`<${name}>`))))
        for (const event of ['name', 'done']) {
          for (const name of ODD_NAMES) hubs[1].topic(name).send(event, name)
        }
        await Promise.all(topics.map((topic) => once(topic, 'done')))
        for (const [index, name] of ODD_NAMES.entries()) {
          assert.deepEqual(topics[index].heard.flat(), ['name', name, 'done', name])
          assert.equal(await text(dial(b, name)), `<${name}>`)
        }
      })

      it('tunnels data, events and requests, in order, from the first tick', async () => {
        const seen = []
        await listening(a, 'desk', (stream) => {
          stream.on('data', (chunk) => seen.push(chunk)).onAny((...event) => seen.push(event))
          stream.handle('ask', (n) => (stream.send('told', n), n + 1))
          stream.on('end', () => stream.end('bye'))
        })
        const stream = dial(b, 'desk')
        stream.write({ n: 1 })
        stream.send('ring', new Date(2))
        stream.write(3n)
        const told = once(stream, 'told')
        assert.equal(await stream.request('ask', 4), 5)
        assert.deepEqual(await told, [4])
        assert.deepEqual(seen, [{ n: 1 }, ['ring', new Date(2)], 3n])
        assert.equal(await text(stream.end()), 'bye')
      })

      it('tunnels 8 MiB of bytes there and back, and a 3 MiB message', async () => {
        await listening(a, 'echo')
        const bytes = randomBytes(8 * MiB)
        const back = await buffer(dial(b, 'echo', { objectMode: false }).end(bytes))
        assert.equal(digest(back), digest(bytes))
        const { part } = await roundTrip(dial(b, 'echo'), { part: bytes.subarray(0, 3 * MiB) })
        assert.ok(part.equals(bytes.subarray(0, 3 * MiB)))
      })

      it('tunnels errors both ways', async () => {
        const accepted = []
        await listening(a, 'desk', (stream) => {
          accepted.push(stream)
          stream.on('data', (chunk) => chunk === 'fail' && stream.error(new RangeError('no')))
          stream.send('hello')
        })
        const first = dial(b, 'desk')
        first.write('fail')
        assert.ok((await failure(first)) instanceof RangeError)
        const second = dial(b, 'desk')
        await once(second, 'hello')
        second.error(new TypeError('nor I'))
        assert.equal(String(await failure(accepted[1])), 'TypeError: nor I')
      })

      it('stops a writer whose reader is stalled, and no other stream', async () => {
        let stalled
        await listening(a, 'stalled', (stream) => (stalled = stream))
        await listening(a, 'echo')
        const [writer, probe] = [dial(b, 'stalled', { objectMode: false }), dial(b, 'echo')]
        const chunk = Buffer.alloc(64 * 1024)
        let written = 0
        const pump = () => {
          while (written < 32 * MiB) {
            written += chunk.length
            if (!writer.write(chunk)) return
          }
          writer.end()
        }
        writer.on('drain', pump)
        pump()
        for (let still = 0, last = 0; still < 20; last = written) {
          await roundTrip(probe, 'ping')
          still = written === last ? still + 1 : 0
        }
        assert.ok(written < 6 * MiB, `${written} bytes were taken`)
        assert.equal((await buffer(stalled)).length, 32 * MiB)
      })

      it('lets the server dial', async () => {
        await listening(a, 'echo')
        const stream = hubs[1].dial('echo')
        assert.equal(await text(stream.end('hi')), 'hi')
        await failsWith(hubs[1].dial('nobody'), 'MUX_NOT_FOUND')
      })

      it('fails a dial to an unknown name with MUX_NOT_FOUND', async () => {
        await failsWith(dial(a, 'nobody'), 'MUX_NOT_FOUND')
      })

      it('gives a name to one of those who race for it, and MUX_NAME_TAKEN to the rest', async () => {
        const servers = [a, b, c].map((mux, at) => listen(mux, 'one', (s) => s.end(`${at}`)))
        const results = await Promise.allSettled(servers.map(({ ready }) => ready))
        const codes = results.map(({ reason }) => String(reason?.code ?? 'won'))
        assert.deepEqual(codes.toSorted(), ['MUX_NAME_TAKEN', 'MUX_NAME_TAKEN', 'won'])
        for (const mux of [a, b, c]) {
          assert.equal(await text(dial(mux, 'one')), `${codes.indexOf('won')}`)
        }
      })

      it('frees the name of a server that ends, and keeps its open streams', async () => {
        const created = once(hubs[0], 'server-created')
        const server = await listening(a, 'echo')
        assert.deepEqual(await created, ['echo'])
        const stream = dial(b, 'echo')
        await roundTrip(stream, 1)
        const destroyed = once(hubs[0], 'server-destroyed')
        await once(server.end(), 'close')
        assert.deepEqual(await destroyed, ['echo'])
        await failsWith(dial(b, 'echo'), 'MUX_NOT_FOUND')
        await listening(c, 'echo', echo)
        assert.equal(await roundTrip(stream, 2), 2)
      })

      it('frees the name of a client that is lost, and fails its streams', async () => {
        await listening(a, 'echo')
        const stream = dial(b, 'echo')
        await roundTrip(stream, 1)
        const destroyed = once(hubs[0], 'server-destroyed')
        a.destroy()
        await failsWith(stream, 'MUX_UNEXPECTED_FINISH')
        assert.deepEqual(await destroyed, ['echo'])
        await listening(c, 'echo')
      })
    })
  }

  it('frees the names of a hub that closes, and fails its tunnels, with no gap', async () => {
    const [closing, staying] = await Promise.all([start(), start()])
    const [near, far] = [join(closing), join(staying)]
    const topic = await subscribed(far, 't')
    const server = await listening(near, 'echo')
    const stream = dial(far, 'echo')
    await roundTrip(stream, 1)
    closing.topic('t').send('last')
    await closing.close()
    await failsWith(server, 'MUX_CLOSED')
    await failure(stream)
    await listening(far, 'echo')
    assert.deepEqual(topic.heard, [['last']])
  })

  it('keeps hubs with different prefixes apart', async () => {
    const [plain, other] = await Promise.all([start(), start({ prefix: 'other' })])
    const topic = await subscribed(join(other), 't', { prefix: 'other' })
    await listening(join(plain), 'echo')
    plain.topic('t').send('stray')
    await failsWith(other.dial('echo'), 'MUX_NOT_FOUND')
    assert.deepEqual(topic.heard, [])
  })
}
