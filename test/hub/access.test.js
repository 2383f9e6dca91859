import assert from 'node:assert/strict'
import { once } from 'node:events'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { dial, listen, subscribe } from 'submux/hub'
import { emptied } from '../support/leaks.js'
import { echo, failsWith, listening, roundTrip, subscribed, topicsOf, useHubs } from './support.js'

describe('authorize', () => {
  const { start, join } = useHubs()

  it('is asked about each action and each event of a client, and none of the server', async () => {
    const asked = []
    const hub = await start({ authorize: (...args) => asked.push(args.join(' ')) > 0 })
    const mux = join(hub, 'ada')
    const topic = await subscribed(mux, 't')
    topic.send('a')
    topic.send('b')
    await listening(mux, 's')
    await roundTrip(dial(mux, 's'), 1)
    await roundTrip(hub.dial('s'), 1)
    hub.topic('t').send('c')
    const expected = ['subscribe t', 'publish t', 'publish t', 'listen s', 'dial s']
    assert.deepEqual(
      asked,
      expected.map((action) => `${action} ada`),
    )
  })

  it('is not followed by validate if the hub has closed meanwhile', async () => {
    let allow
    const validated = []
    const hub = await start({
      authorize: () => new Promise((resolve) => (allow = resolve)),
      validate: (topic) => void validated.push(topic),
    })
    const topic = subscribe(join(hub, 'ada'), 't').on('error', () => {})
    while (!allow) await nextTurn()
    await hub.close()
    allow(true)
    await assert.rejects(topic.ready, { code: 'MUX_CLOSED' })
    await nextTurn()
    assert.deepEqual(validated, [])
  })

  for (const [how, deny] of Object.entries({
    'returns false': () => false,
    'returns nothing': () => {},
    'resolves to false': async () => false,
    throws: () => assert.fail('secret'),
    rejects: async () => assert.fail('secret'),
  })) {
    it(`denies each action with MUX_REFUSED when it ${how}`, async () => {
      const authorize = (action, name, who) =>
        who === 'admin' || (action === 'subscribe' && name === 'open') || deny()
      const hub = await start({ authorize })
      const admin = await subscribed(join(hub, 'admin'), 'open')
      const mux = join(hub)
      const reader = await subscribed(mux, 'open')
      reader.send('e')
      const closed = subscribe(mux, 'closed')
      for (const stream of [reader, closed, listen(mux, 's', echo), dial(mux, 's')]) {
        const error = await failsWith(stream, 'MUX_REFUSED')
        assert.doesNotMatch(error.stack, /secret|\.js/)
      }
      await assert.rejects(closed.ready, { code: 'MUX_REFUSED' })
      assert.deepEqual(admin.heard, [])
      await emptied(mux, mux.server)
    })
  }

  it('tells the server what it threw', async () => {
    const hub = await start({ authorize: () => assert.fail('no database') })
    subscribe(join(hub), 't')
    assert.equal((await once(hub, 'warning'))[0].message, 'no database')
  })

  it('denies in the same words whether or not the name exists', async () => {
    const hub = await start({ authorize: (_action, _name, who) => who === 'admin' })
    const mux = join(hub)
    const denials = () =>
      Promise.all([dial(mux, 's'), listen(mux, 's', echo)].map((s) => failsWith(s, 'MUX_REFUSED')))
    const before = await denials()
    await listening(join(hub, 'admin'), 's')
    assert.deepEqual(await denials(), before)
  })

  it('keeps events in order when it answers at different speeds', async () => {
    let asked = 0
    const hub = await start({ authorize: () => ++asked % 3 === 0 || nextTurn(true) })
    const to = await subscribed(join(hub), 't')
    const from = subscribe(join(hub), 't')
    const events = Array.from({ length: 50 }, (_, n) => ['n', n])
    for (const event of [...events, ['done']]) from.send(...event)
    from.end()
    await once(to, 'done')
    assert.deepEqual(to.heard.slice(0, -1), events)
  })

  it('leaves nothing of a call that is given up while it decides', async () => {
    let allow
    const verdict = new Promise((resolve) => (allow = () => resolve(true)))
    const hub = await start({ authorize: () => verdict })
    const mux = join(hub)
    const streams = [subscribe(mux, 't'), listen(mux, 's', echo)]
    while (mux.server.stats().requests < 2) await mux.ping()
    for (const stream of streams) stream.destroy()
    for (const { ready } of streams) await assert.rejects(ready, { code: 'MUX_CLOSED' })
    await mux.ping()
    allow()
    await emptied(mux, mux.server)
    assert.deepEqual(topicsOf(hub), [])
    await listening(mux, 's')
  })
})

describe('an authorize that never answers', () => {
  // Only after the test, and ahead of the check that the hub is empty.
  afterEach(() => decide(false))
  const { start, join } = useHubs()

  let verdict, decide

  beforeEach(() => void (verdict = new Promise((resolve) => (decide = resolve))))

  async function undecided(options) {
    const hub = await start({ authorize: () => verdict, ...options })
    const mux = join(hub)
    const streams = [subscribe(mux, 't'), listen(mux, 's', echo), dial(mux, 's')]
    while (mux.server.stats().requests < 3) await mux.ping()
    return { hub, mux, streams }
  }

  it('lets the mux close once the calls are given up', async () => {
    const { mux, streams } = await undecided()
    for (const stream of streams) stream.destroy()
    await mux.close()
  })

  it('lets the mux close once the hub has closed', async () => {
    const { hub, mux, streams } = await undecided()
    await hub.close()
    for (const stream of streams) await failsWith(stream, 'MUX_CLOSED')
    await assert.rejects(streams[0].ready, { code: 'MUX_CLOSED', message: /hub has closed/ })
    await mux.close()
  })

  it('keeps a call that was given up counting against the limit', async () => {
    const { mux, streams } = await undecided({ maxTopics: 1 })
    streams[0].destroy()
    while (mux.stats().requests > 2) await mux.ping()
    await failsWith(subscribe(mux, 't'), 'MUX_LIMIT')
  })
})

describe("a client's limits", () => {
  const { start, join } = useHubs()

  for (const [option, open] of Object.entries({
    maxTopics: (mux, n) => subscribe(mux, `${n}`),
    maxNames: (mux, n) => listen(mux, `${n}`, echo),
    maxDials(mux) {
      const stream = dial(mux, 'echo')
      return Object.assign(stream, { ready: roundTrip(stream, 1) })
    },
  })) {
    it(`${option} refuses one more with MUX_LIMIT, until another has closed`, async () => {
      const hub = await start({ [option]: 2 })
      await listening(join(hub), 'echo')
      const mux = join(hub)
      const [first, second, third] = [1, 2, 3].map((n) => open(mux, n))
      await assert.rejects(third.ready, { code: 'MUX_LIMIT', message: new RegExp(option) })
      await Promise.all([first.ready, second.ready, open(join(hub), 4).ready])
      await once(first.end(), 'close')
      await mux.ping()
      await open(mux, 5).ready
    })
  }

  it('refuse a call that is malformed or of another version', async () => {
    const mux = join(await start())
    const control = mux.substream('submux:hub')
    assert.deepEqual(await once(control, 'hello'), [{ version: 1 }])
    for (const call of [
      null,
      { version: 1, name: 't', stream: {} },
      { version: 1, name: 7, stream: mux.channel() },
      { version: 2, name: 't', stream: mux.channel() },
    ]) {
      await assert.rejects(control.request('subscribe', call), { code: 'MUX_PROTOCOL' })
    }
    await assert.rejects(control.request('unheard of'), { code: 'MUX_REFUSED' })
    await control.request('subscribe', { version: 1, name: 't', stream: mux.channel(), more: 1 })
  })
})
