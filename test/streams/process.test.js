import assert from 'node:assert/strict'
import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { connect } from 'submux'
import { chunksOf, closed, outcome, range, record } from '../support/streams.js'

const fixture = (name) => fileURLToPath(new URL(`../support/fixtures/${name}`, import.meta.url))

describe('a mux in another process', () => {
  for (const wire of ['binary', 'json']) {
    describe(`on the ${wire} wire over stdio`, () => {
      let child, mux

      beforeEach(() => {
        const stdio = ['pipe', 'pipe', 'inherit']
        child = spawn(process.execPath, [fixture('talkative-child.js'), wire], { stdio })
        mux = connect({ readable: child.stdout, writable: child.stdin }, { wire })
      })

      afterEach(() => {
        mux.destroy()
        child.kill()
      })

      it('is not harmed by stray console.log lines, and exits by itself on close', async () => {
        const exited = once(child, 'exit')
        const foreign = record(mux, 'foreign')
        const stream = mux.substream('numbers')
        const doubled = chunksOf(stream)
        for (const n of range(200)) {
          stream.write(n)
          if (n % 10 === 0) await mux.ping()
        }
        stream.end()
        assert.deepEqual(
          await doubled,
          range(200).map((n) => 2 * n),
        )
        await mux.close()
        const lines = ['starting {"up": true', ...range(200).map((n) => `got { n: ${n} } ø`), '']
        assert.deepEqual(Buffer.concat(foreign).toString().split('\n'), lines)
        assert.deepEqual(await exited, [0, null])
      })

      it('fails the open substreams when that process exits', async () => {
        const stream = mux.substream('numbers')
        stream.send('exit')
        await assert.rejects(outcome(stream), { message: /^unexpected muxdemux / })
        await closed(mux)
      })
    })
  }

  it("raises only a listener's own exception as uncaught, and holds no timer", async () => {
    const { stdout } = await promisify(execFile)(process.execPath, [fixture('careless-program.js')])
    assert.deepEqual(stdout.trim().split('\n'), ['heard: second', 'uncaught: clumsy listener'])
  })
})
