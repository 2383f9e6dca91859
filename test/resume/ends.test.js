import assert from 'node:assert/strict'
import { execFile } from 'node:child_process'
import { once } from 'node:events'
import { PassThrough } from 'node:stream'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { connect } from 'submux'
import { faultyLink } from 'submux/testing'
import { vanishes } from '../support/leaks.js'
import { bytesOf, closed, FINISH, outcome, take, turns } from '../support/streams.js'
import { useRigs } from './rig.js'

describe('a deliberate close', () => {
  const { rig, timers } = useRigs()

  for (const [side, closer] of Object.entries({ client: 'a', server: 'b' })) {
    it(`by the ${side} ends both muxes, does not reconnect and leaves no timer`, async () => {
      const net = rig()
      const ends = await net.muxes()
      ends.here.end()
      await ends[closer].close()
      await Promise.all([ends.a, ends.b, ends.near, ends.far].map(outcome))
      await vanishes(timers)
      assert.equal(net.dials, 1)
      assert.ok(net.link.a.destroyed && net.link.b.destroyed)
    })

    it(`with destroy() by the ${side} fails the other end at once`, async () => {
      const net = rig()
      const ends = await net.muxes()
      ends[closer].destroy()
      await Promise.all([ends.here, ends.there].map((end) => assert.rejects(outcome(end), FINISH)))
      await vanishes(timers)
      assert.equal(net.dials, 1)
    })
  }

  it('while down, with nothing to deliver, does not wait for a connection', async () => {
    const net = rig()
    const { near, far } = await net.transports()
    const mux = connect(near)
    await net.outage(near)
    const { dials } = net
    await mux.close()
    await Promise.all([mux, near].map(outcome))
    far.destroy()
    await vanishes(timers)
    assert.equal(net.dials, dials)
  })

  it('while down does not wait to acknowledge what has arrived', async () => {
    const net = rig()
    const { near, far } = await net.transports()
    far.write('unacknowledged')
    await once(near, 'data')
    await net.outage(near)
    await outcome(near.end())
  })

  it("while down waits to answer the peer's end, so that both close cleanly", async () => {
    const net = rig()
    const { near, far } = await net.transports()
    near.allowHalfOpen = true
    far.resume().end()
    await once(near.resume(), 'end')
    await net.outage(near)
    await take(near.end(), 'retry', 2)
    net.reachable = true
    await Promise.all([near, far].map(outcome))
  })

  it('while down first delivers what is waiting', async () => {
    const net = rig()
    const { near, far } = await net.transports()
    await net.outage(near)
    near.end('last words')
    await take(near, 'retry', 2)
    assert.equal(near.writableFinished, false)
    net.reachable = true
    assert.equal(String(await bytesOf(far)), 'last words')
    await Promise.all([near, far].map(outcome))
  })

  it('fails a closing mux whose last bytes never arrive', async () => {
    const net = rig({ client: { grace: 50 } })
    const { near, a, here, there } = await net.muxes({ allowHalfOpen: true })
    there.end()
    await once(here.resume(), 'end')
    await net.outage(near)
    here.end('lost')
    await a.close()
    await assert.rejects(outcome(a), { code: 'MUX_RESUME_FAILED' })
  })

  it('with destroy() while down stops dialling', async () => {
    const net = rig()
    const { near, far, a } = await net.muxes()
    await net.outage(near)
    const { dials } = net
    a.destroy()
    far.destroy()
    await vanishes(timers)
    assert.equal(net.dials, dials)
  })

  it('while dialling aborts the dialler, and closes what it brings later', async () => {
    const net = rig()
    const link = faultyLink()
    const near = net.client(async ({ signal }) => {
      net.emit('dialling')
      await once(signal, 'abort')
      return link.a
    })
    await once(net, 'dialling')
    await connect(near).close()
    await closed(link.a)
    assert.deepEqual(timers(), [])
  })

  it('in the tick of its making never dials', async () => {
    const net = rig()
    net.client().destroy()
    await turns()
    assert.equal(net.dials, 0)
  })
})

describe('a process', () => {
  const script = fileURLToPath(new URL('fixtures/lifetime.js', import.meta.url))
  const run = async (scene) => (await promisify(execFile)(process.execPath, [script, scene])).stdout

  it('stays alive while its client is trying to come back', async () => {
    assert.equal(await run('client'), 'MUX_RESUME_FAILED\n')
  })

  it('is not kept alive by a session that waits for its client', async () => {
    assert.equal(await run('server'), 'waiting\n')
  })

  it('skips nothing when it survives a listener that throws', async () => {
    assert.equal(await run('throwing'), 'abc, 4 uncaught\n')
  })

  it('hears of a listener or an onSession that rejects as of one that throws', async () => {
    const lines = ['connect', 'data', 'onSession'].map((name) => `${name} uncaughtException\n`)
    assert.equal(await run('rejecting'), lines.join(''))
  })
})

describe("a session's transport", () => {
  const { rig } = useRigs()

  it('fails a write that waits before it closes, when the peer destroys its own', async () => {
    const { near, far } = await rig({ client: { maxReplay: 1024 } }).transports()
    const heard = []
    near.resume().write(Buffer.alloc(1024 * 1024 * 8), (error) => heard.push(error.code))
    near.on('close', () => heard.push('close'))
    far.destroy()
    await closed(near)
    assert.deepEqual(heard, ['MUX_CLOSED', 'close'])
  })

  it('retries when a thenable gives a connection that fails at once', async () => {
    const refused = new Error('refused')
    const dial = () => ({
      then: (resolve) => setImmediate(() => resolve(new PassThrough().destroy(refused))),
    })
    const [error] = await once(rig().client(dial), 'retry')
    assert.equal(error, refused)
  })
})
