import assert from 'node:assert/strict'
import { once } from 'node:events'
import { Readable } from 'node:stream'
import { dial, listen, subscribe } from 'submux/hub'
import { FAILURES } from '../support/failures.js'
import { closed, KiB, range, settled, take } from '../support/streams.js'
import { failsWith, listening, roundTrip, subscribed, useHubs } from './support.js'

const MISTAKE = new Error('a mistake')

/** About 12 kB with its keys spelled out, and 70 bytes on a link that knows them. */
const WIDE_ROW = Object.fromEntries(range(64).map((n) => [`k${n}`.padEnd(64, '語'), 0]))
const rows = (count) => Array(count).fill(WIDE_ROW)

describe('a hub with careless company', () => {
  const { start, join } = useHubs()

  for (const [how, fail] of Object.entries(FAILURES)) {
    it(`reports a topic's listener, or its own, that ${how}`, async () => {
      const hub = await start()
      const errors = take(hub, 'listenerError', 3)
      const listener = () => fail(MISTAKE)
      hub.on('server-created', listener).topic('t').on('e', listener).onAny(listener)
      const client = join(hub)
      subscribe(client, 't').send('e')
      await listening(client, 'name')
      assert.deepEqual(await errors, [MISTAKE, MISTAKE, MISTAKE])
    })

    it(`lets the mux report a server's function that ${how}`, async () => {
      const hub = await start()
      const server = join(hub)
      await listening(server, 'name', () => fail(MISTAKE))
      dial(join(hub), 'name').on('error', () => {})
      assert.deepEqual(await once(server, 'listenerError'), [MISTAKE])
    })
  }

  it('passes on 16,384 arguments, and refuses to publish more', async () => {
    const hub = await start()
    const [from, to] = [await subscribed(join(hub), 't'), await subscribed(join(hub), 't')]
    const args = range(16_384)
    from.send('e', ...args)
    assert.deepEqual(await once(to, 'e'), args)
    assert.throws(() => hub.topic('t').send('e', 0, ...args), { code: 'MUX_LIMIT' })
  })

  it('closes the streams in an event that it denies, and in data', async () => {
    const hub = await start({ authorize: (action) => action !== 'publish' })
    const files = range(2).map(() => new Readable({ read() {} }))
    const client = join(hub)
    const topics = [await subscribed(client, 'a'), await subscribed(client, 'b')]
    topics[0].send('e', files[0])
    topics[1].write(files[1])
    await Promise.all([...files.map(closed), ...topics.map((it) => failsWith(it, 'MUX_REFUSED'))])
  })

  it('slows a publisher whose events grow, in place of dropping its subscribers', async () => {
    const hub = await start({ maxBacklog: 256 * KiB })
    const [from, to] = [await subscribed(join(hub), 't'), await subscribed(join(hub), 't')]
    for (const n of range(4)) from.send('e', n, rows(9))
    await Promise.race([take(to, 'e', 4), closed(to)])
    assert.equal(to.errored, null)
    assert.deepEqual(
      to.heard,
      range(4).map((n) => ['e', n, rows(9)]),
    )
  }).timeout(30_000)

  it('refuses an event that would grow too large, before it has', async () => {
    const hub = await start()
    const from = await subscribed(join(hub), 't')
    from.send('e', rows(15_000))
    const { message } = await failsWith(from, 'MUX_LIMIT')
    assert.match(message, /of 4\d{6} bytes or more .* \(half of maxBacklog\)/)
  })

  it("refuses an event that a subscriber's wire would spell too long", async () => {
    const hub = await start({ maxBacklog: 256 * KiB })
    const from = await subscribed(join(hub), 't')
    const to = await subscribed(join(hub, undefined, { wire: 'json' }), 't')
    from.send('e', '\x01'.repeat(100 * KiB))
    await failsWith(from, 'MUX_LIMIT')
    hub.topic('t').send('next')
    await once(to, 'next')
    assert.deepEqual(to.heard, [['next']])
  })

  it('refuses a message that would grow too large on its way to the server', async () => {
    const hub = await start()
    const server = join(hub)
    const streams = []
    await listening(server, 'name', (stream) => streams.push(stream.on('error', () => {})))
    const stream = hub.dial('name').on('error', () => {})
    // Once a link's table of shapes is full, it spells out the keys of any other.
    for (const n of range(2048)) stream.send('fill', { [`k${n >> 1}`]: 0 })
    await stream.request('none').catch(() => {})
    const other = dial(join(hub), 'name')
    other.send('e', rows(15_000))
    assert.match((await failsWith(other, 'MUX_LIMIT')).message, /of 16\d{6} bytes or more/)
  })

  for (const how of ['end', 'destroy']) {
    for (const when of ['before its hello', 'before the name is ready', 'once it is']) {
      it(`lets a client listen again at once after ${how}(), ${when}`, async () => {
        const hub = await start()
        const client = join(hub)
        if (when !== 'before its hello') await subscribed(client, 'lobby')
        const first = listen(client, 'name', () => assert.fail()).on('error', () => {})
        if (when === 'once it is') await first.ready
        first[how]()
        await listening(client, 'name')
        await settled(client)
        assert.equal(await roundTrip(dial(join(hub), 'name'), 'hi'), 'hi')
      })
    }
  }
})
