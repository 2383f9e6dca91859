import assert from 'node:assert/strict'
import { appendFileSync, cpSync, mkdtempSync, rmSync, symlinkSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { PassThrough } from 'node:stream'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { MuxError, pair } from 'submux'
import { Application } from './application.js'
import { fuzz } from './fuzz.js'
import { READERS } from './habits.js'
import { LIMITS, Scale } from './memory.js'
import { Random } from './random.js'
import { Watch } from './watch.js'

const MiB = 2 ** 20

describe("the fuzzer's oracles", () => {
  let faults, watch, application, client, server

  beforeEach(() => {
    faults = []
    watch = new Watch({}, (fault) => faults.push(fault.message))
    application = new Application(new Random(1), watch, LIMITS)
    ;[client, server] = pair()
    server.on('listenerError', watch.listenerError)
  })

  afterEach(() => [client, server].forEach((mux) => mux.destroy()))

  async function assertFault(pattern) {
    await watch.settled()
    assert.equal(faults.length, 1, faults.join('\n'))
    assert.match(faults[0], pattern)
  }

  async function hear(listener) {
    server.substream('a').on('event', listener)
    client.substream('a').send('event')
    await client.ping()
    await nextTurn()
  }

  it("allow a listener's own rejection, once it has reached 'listenerError'", async () => {
    await hear(() => Promise.reject(watch.mistake()))
    await watch.settled()
    assert.deepEqual(faults, [])
  })

  it('fail on a throw that the application did not make', async () => {
    await hear(() => Buffer.from(42))
    await assertFault(/no listener made/)
  })

  it("fail on a listener's throw that is lost", async () => {
    await hear(() => void watch.mistake())
    await assertFault(/never reached/)
  })

  it("fail on a listener's throw that also fails its substream", async () => {
    const stream = server.substream('a').on('error', watch.failed)
    await hear(() => {
      stream.destroy(watch.mistake())
      throw stream.errored
    })
    await assertFault(/failed a stream/)
  })

  it('fail on a stack overflow that is passed off as a failure', async () => {
    const recurse = () => recurse() + 1
    server.substream('a').handle('ask', recurse)
    await client.substream('a').request('ask').catch(watch.failed)
    await assertFault(/overflowed/)
  })

  it('fail on a refusal that is no MuxError, or that wraps an accident', () => {
    const cause = new TypeError('oops')
    watch.refused(cause)
    watch.refused(new MuxError('MUX_PROTOCOL', 'broken packet: oops', { cause }))
    assert.deepEqual(faults, ['a refusal is not a MuxError', 'a parser threw by accident'])
  })

  it('fail on a stream that never closes', async () => {
    watch.closes(server)
    await assertFault(/never closed/)
  })

  it('fail on a pipeline that succeeds without a chunk that the peer wrote', async () => {
    const stream = Object.assign(new PassThrough(), { meta: { id: 1 } })
    for (const chunk of ['a', 42, 'b']) watch.wrote(1, chunk)
    READERS.pipeline(stream.end('ab'), application)
    while (faults.length === 0) await nextTurn()
    await assertFault(/succeeded with 2 of 3 bytes/)
  })

  it('fail on more handlers than maxRequests has places for', async () => {
    // This server's own limit is far higher than the one that its application was told.
    application.use(server.substream('a'), READERS.count)
    for (let count = 0; count < LIMITS.maxRequests + 2; count++) {
      client.substream('a').request('wait').catch(watch.failed)
    }
    await client.ping()
    await nextTurn()
    await assertFault(/6 handlers run at once/)
  })

  it('allow memory that stats() counts, and fail on memory that it does not', async () => {
    const scale = new Scale(watch)
    const stream = server.substream('a').pause()
    for (let count = 0; count < 20_000; count++) client.substream('a').write({ count })
    await client.ping()
    scale.check([client, server])
    assert.deepEqual(faults, [])
    stream.uncounted = Buffer.alloc(32 * MiB)
    scale.check([client, server])
    await assertFault(/bytes are retained/)
  })

  it('fail on stats() that are over the limits', async () => {
    const scale = new Scale(watch)
    for (let count = 0; count < 40; count++) client.substream('a').send('event', Buffer.alloc(MiB))
    scale.check([client])
    await assertFault(/over the limits/)
  })
})

describe('the fuzzer, on a build with a fault', () => {
  const root = fileURLToPath(new URL('../..', import.meta.url))
  let build

  beforeEach(() => {
    build = mkdtempSync(join(tmpdir(), 'submux-build-'))
    for (const name of ['package.json', 'dist']) {
      cpSync(join(root, name), join(build, name), { recursive: true })
    }
    symlinkSync(join(root, 'node_modules'), join(build, 'node_modules'), 'junction')
  })

  afterEach(() => rmSync(build, { recursive: true }))

  async function failureWith(code, target, settings) {
    appendFileSync(join(build, 'dist', 'hub', 'index.js'), code)
    const { failure } = await fuzz([target], { seed: 1, runs: 100, build, ...settings })
    return failure
  }

  it('reports a polluted prototype, and how to repeat the run', async () => {
    const failure = await failureWith('setInterval(() => (Map.prototype.x = {})).unref()', 'port')
    assert.match(failure, /polluted.*npm run fuzz -- --build \S+ --seed 1 --session \d+ port/s)
  })

  const onSubstreams = (name, descriptor) => `
    import { pair } from '../index.js'
    Object.defineProperty(Object.getPrototypeOf(pair()[0].substream('a')), '${name}', ${descriptor})`

  it('reports a request that fails within the limits', async () => {
    const code = onSubstreams('request', "{ value: () => Promise.reject(new Error('no')) }")
    assert.match(await failureWith(code, 'load-answers'), /a request within the limits failed/)
  })

  it('reports a subscriber that is evicted although it reads', async () => {
    const code = onSubstreams('backlog', '{ value: Infinity }')
    assert.match(await failureWith(code, 'load-fan-out'), /evicted a subscriber/)
  })

  it('reports a hang', async () => {
    assert.match(await failureWith('for (;;);', 'port', { hangMs: 50 }), /It hung/)
  })
})
