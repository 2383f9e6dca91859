import assert from 'node:assert/strict'
import { fork, spawn } from 'node:child_process'
import { once } from 'node:events'
import { finished } from 'node:stream/promises'
import { setTimeout as sleep } from 'node:timers/promises'
import { connect } from 'submux'
import { fromProcess } from 'submux/transports'
import { writeReusing } from '../support/reuse.js'
import { bytesOf, closed, FINISH, MiB, pattern, record, textOf } from '../support/streams.js'
import { fixture, hosts } from './carriers.js'

for (const host of hosts) {
  describe(`a transport to ${host.name}`, () => {
    let running
    const start = (role) => (running = host.start('peer.js', role))

    afterEach(() => {
      running.kill()
      return running.exited
    })

    it('echoes bytes written before the peer has started, and then lets it exit', async () => {
      const { peer, adapt, exited } = start('echo')
      const transport = adapt(peer).end(pattern(3 * MiB))
      const [bytes] = await Promise.all([bytesOf(transport), finished(transport)])
      assert.ok(bytes.equals(pattern(3 * MiB)))
      assert.equal(await exited, 0)
      assert.equal(peer.listenerCount('message'), 0)
    })

    it("lets the writer reuse its buffer after each write's callback", async () => {
      const { peer, adapt } = start('echo')
      const transport = adapt(peer)
      const [sent, received] = await Promise.all([writeReusing(transport), bytesOf(transport)])
      assert.ok(received.equals(sent))
    })

    it('loses nothing if the peer listens 500 ms late', async () => {
      const { peer, adapt } = start('late')
      assert.equal(await textOf(adapt(peer).end('kept')), 'kept')
    })

    it('loses nothing if we listen 500 ms late', async () => {
      const { peer, adapt } = start('early')
      const messages = record(peer, 'message')
      while (!messages.includes('started')) await once(peer, 'message')
      await sleep(500)
      assert.equal(await textOf(adapt(peer)), 'early')
    })

    it("leaves the application's messages alone", async () => {
      const { peer, adapt } = start('chatty')
      const messages = record(peer, 'message')
      const transport = adapt(peer)
      const post = (peer.postMessage ?? peer.send).bind(peer)
      transport.write('one ')
      post({ mine: 1 })
      assert.equal(await textOf(transport.end('two')), 'one two')
      post({ mine: 2 })
      while (messages.at(-1).mine !== 2) await once(peer, 'message')
      assert.deepEqual(
        messages.filter((message) => !message.submux),
        [{ mine: 1 }, { mine: 2 }],
      )
    })

    it("has sent everything by 'finish', so that the peer may exit at once", async () => {
      const { peer, adapt } = start('hasty')
      assert.ok((await bytesOf(adapt(peer))).equals(pattern(MiB)))
    })

    it('lets the peer exit once the mux is closed', async () => {
      const { peer, adapt, exited } = start('serve')
      const mux = connect(adapt(peer))
      const calls = mux.substream('calls')
      const value = { bytes: Buffer.from([0, 255]), big: 1n }
      assert.deepEqual(await calls.request('echo', value), value)
      calls.end()
      await mux.close()
      assert.equal(await exited, 0)
    })

    it('lets the peer exit once the mux is destroyed', async () => {
      const { peer, adapt, exited } = start('serve')
      const mux = connect(adapt(peer))
      await mux.ping()
      mux.destroy()
      assert.equal(await exited, 0)
    })

    it('fails a request when the peer is killed', async () => {
      const { peer, adapt, kill } = start('serve')
      const mux = connect(adapt(peer))
      await mux.ping()
      kill()
      await assert.rejects(mux.substream('calls').request('echo', pattern(8 * MiB)), FINISH)
    })

    it('fails a request to a peer that exits without ever listening', async () => {
      const { peer, adapt } = start('idle')
      await assert.rejects(connect(adapt(peer)).substream('calls').request('echo'), FINISH)
    })

    it('closes at once if the peer has already exited, and early if its code mattered', async () => {
      const { peer, adapt, exited } = start('idle')
      await exited
      const text = textOf(adapt(peer))
      if (adapt === fromProcess) assert.equal(await text, '')
      else await assert.rejects(text, /closed before its end/)
    })
  })
}

describe('fromProcess', () => {
  it('ends when the channel is disconnected, and the child exits', async () => {
    const child = fork(fixture('peer.js'), ['echo'], { execArgv: [] })
    const transport = fromProcess(child)
    transport.write('x')
    await once(transport, 'data')
    child.disconnect()
    const [[code]] = await Promise.all([once(child, 'exit'), finished(transport)])
    assert.equal(code, 0)
  })

  it('closes if the child cannot be started', async () => {
    const child = fork(fixture('peer.js'), { execPath: fixture('missing').pathname })
    const mux = connect(fromProcess(child))
    const [[error]] = await Promise.all([once(child, 'error'), closed(mux)])
    assert.equal(error.code, 'ENOENT')
  })

  it('refuses a child with no IPC channel', async () => {
    const child = spawn(process.execPath, ['--version'])
    assert.throws(() => fromProcess(child), { name: 'TypeError', message: /IPC channel/ })
    await once(child, 'close')
  })
})

describe('a transport to a forked child that acknowledges without reading', () => {
  let child
  afterEach(() => child.kill('SIGKILL'))

  it('fails, and does not queue all that is written', async () => {
    child = fork(fixture('peer.js'), ['deaf'], { execArgv: [] })
    const transport = fromProcess(child)
    transport.write(pattern(32 * MiB))
    const failure = { code: 'MUX_PROTOCOL', message: /does not read/ }
    await assert.rejects(finished(transport), failure)
  })
})
