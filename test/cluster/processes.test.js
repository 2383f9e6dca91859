import assert from 'node:assert/strict'
import { fork } from 'node:child_process'
import { once } from 'node:events'
import net from 'node:net'
import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { connect } from 'submux'
import { dial, listen } from 'submux/hub'
import { echo, failsWith, failure, listening, roundTrip, subscribed } from '../hub/support.js'
import { useNats } from './support/nats-server.js'
import { eventually } from './support/waiting.js'

const LEASE = 4000

describe('three hub processes', () => {
  const nats = useNats()
  let children, a, b, c

  beforeEach(async () => {
    const script = new URL('support/hub-process.js', import.meta.url)
    children = [0, 1, 2].map(() => fork(script, [nats.url, nats.namespace, LEASE]))
    const clients = children.map(async (child) => {
      const [port] = await once(child, 'message')
      return connect(net.connect(port, '127.0.0.1'))
    })
    ;[a, b, c] = await Promise.all(clients)
  })

  afterEach(async () => {
    for (const mux of [a, b, c]) mux?.destroy()
    await Promise.all(children.map((child) => child.kill('SIGKILL') && once(child, 'exit')))
  })

  it('give each of twenty names to one of two hubs that race for it', async () => {
    const races = Array.from({ length: 20 }, async (_, n) => {
      const servers = [a, b].map((mux, at) => listen(mux, `${n}`, (stream) => stream.end(`${at}`)))
      const results = await Promise.allSettled(servers.map(({ ready }) => ready))
      const codes = results.map(({ reason }) => String(reason?.code ?? 'won'))
      assert.deepEqual(codes.toSorted(), ['MUX_NAME_TAKEN', 'won'])
      assert.equal(await text(dial(c, `${n}`)), `${codes.indexOf('won')}`)
    })
    await Promise.all(races)
  })

  it("fail a killed hub's tunnels, report a gap and free its names, and the rest carry on", async () => {
    await Promise.all([listening(a, 'doomed'), listening(b, 'spared')])
    const topic = await subscribed(c, 't')
    const [doomed, spared] = [dial(c, 'doomed'), dial(c, 'spared')]
    await Promise.all([roundTrip(doomed, 1), roundTrip(spared, 1)])
    const gap = once(topic, 'gap')
    children[0].kill('SIGKILL')
    await failsWith(listen(b, 'doomed', echo), 'MUX_NAME_TAKEN')
    await Promise.all([failsWith(doomed, 'MUX_UNEXPECTED_ERROR'), gap])
    await eventually(() => listening(b, 'doomed'))
    assert.equal(await roundTrip(dial(c, 'doomed'), 2), 2)
    // By now this name has outlived its first lease.
    assert.equal(await roundTrip(spared, 2), 2)
    await failsWith(listen(c, 'spared', echo), 'MUX_NAME_TAKEN')
  })

  it('take a name from a frozen hub, which gives it up when it wakes', async () => {
    const old = await listening(a, 'one', (stream) => stream.end('old'))
    children[0].kill('SIGSTOP')
    await eventually(() => listening(b, 'one', (stream) => stream.end('new')))
    const early = dial(a, 'one')
    children[0].kill('SIGCONT')
    await failsWith(old, 'MUX_TIMEOUT')
    assert.equal(await text(early), 'new')
  })

  for (const [how, meanwhile] of Object.entries({
    'with its store': () => {},
    'without its store': () => nats.loseStore(),
  })) {
    it(`report what a restart of NATS ${how} has lost, and keep their names`, async () => {
      const server = await listening(a, 'echo')
      const [from, near, far] = await Promise.all([a, a, b].map((mux) => subscribed(mux, 't')))
      const stream = dial(b, 'echo')
      await roundTrip(stream, 1)

      await nats.stop()
      await meanwhile()
      const noticed = Promise.all([once(far, 'gap'), failure(stream)])
      stream.write('lost')
      from.send('lost')
      await once(near, 'lost')
      // The client keeps what was published until its next attempt to connect has failed.
      await sleep(400)
      await nats.start()
      await noticed

      await eventually(() => failsWith(listen(c, 'echo', echo), 'MUX_NAME_TAKEN'))
      assert.equal(await eventually(() => roundTrip(dial(c, 'echo'), 2)), 2)
      from.send('after')
      await once(far, 'after')
      assert.deepEqual(
        far.heard.filter(([name]) => name !== 'gap'),
        [['after']],
      )
      assert.equal(server.destroyed, false)
    })
  }

  it('give up their names in an outage longer than the lease, and recover after it', async () => {
    const server = await listening(a, 'echo')
    const topic = await subscribed(b, 't')
    await nats.stop('SIGKILL')
    await Promise.all([failsWith(server, 'MUX_TIMEOUT'), once(topic, 'gap')])
    const back = once(topic, 'gap')
    await nats.start()
    await back
    await eventually(() => listening(c, 'echo'))
    assert.equal(await eventually(() => roundTrip(dial(a, 'echo'), 1)), 1)
  })
})
