import assert from 'node:assert/strict'
import { execFile } from 'node:child_process'
import { once } from 'node:events'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { PassThrough } from 'node:stream'
import { promisify } from 'node:util'
import original from 'muxdemux'
import muxdemux, { ctor, obj } from 'submux/muxdemux'
import { WebSocket, WebSocketServer } from 'ws'
import { tcp } from '../support/connections.js'
import { emptied } from '../support/leaks.js'
import {
  bytesOf,
  chunksOf,
  closed,
  pattern,
  range,
  record,
  take,
  textOf,
  turns,
} from '../support/streams.js'

const require = createRequire(import.meta.url)
const LINK = () => ({ circular: true, keepOpen: true, unexpectedFinishError: false })

const packet = (fields) => JSON.stringify({ substream: 'a', ...fields, source: 'elsewhere' })
const OPEN = packet({ new: true })

describe('submux/muxdemux', () => {
  const cleanups = []
  afterEach(() => Promise.all(cleanups.splice(0).map((cleanup) => cleanup())))

  /** The original needs one packet to a chunk, which a WebSocket's messages keep to. */
  async function overWebSocket(a, b, objects = false) {
    const server = new WebSocketServer({ host: '127.0.0.1', port: 0 })
    await once(server, 'listening')
    const client = new WebSocket(`ws://127.0.0.1:${server.address().port}`)
    const [[peer]] = await Promise.all([once(server, 'connection'), once(client, 'open')])
    for (const [mux, socket] of [
      [a, client],
      [b, peer],
    ]) {
      mux.on('data', (chunk) => socket.send(objects ? JSON.stringify(chunk) : chunk))
      socket.on('message', (data) => mux.write(objects ? JSON.parse(data) : data))
    }
    cleanups.push(() => {
      for (const socket of [client, peer]) socket.removeAllListeners('message').terminate()
      return new Promise((resolve) => server.close(resolve))
    })
  }

  async function overTcp() {
    const connection = await tcp.open()
    cleanups.push(() => connection.close())
    return connection
  }

  const opened = (mux) => once(mux, 'substream').then(([name]) => mux.substream(name))

  it("passes all of muxdemux's own tests, with only the entry swapped", async () => {
    const swap = require.resolve('./muxdemux-suite/swap-entry.cjs')
    const suite = join(dirname(require.resolve('muxdemux')), 'test')
    const run = (...args) => promisify(execFile)(process.execPath, ['--no-deprecation', ...args])
    const mocha = [require.resolve('mocha/bin/mocha.js'), '--no-config', '--reporter', 'json']
    const [check, { stdout }] = await Promise.all([
      run('-r', swap, '-p', "require('muxdemux') === require('submux/muxdemux')"),
      run(...mocha, '--timeout', '15000', '--require', swap, suite),
    ])
    assert.match(check.stdout, /true/)
    const { tests, passes } = JSON.parse(stdout).stats
    assert.deepEqual({ tests, passes }, { tests: 20, passes: 20 })
  })

  it('is the same factory to require and to import, and works with new', () => {
    assert.equal(require('submux/muxdemux'), muxdemux)
    assert.equal(obj, muxdemux.obj)
    const Custom = ctor({ objectMode: true, highWaterMark: 3 })
    assert.ok(new Custom() instanceof Custom)
    assert.equal(new Custom().substream('a').readableHighWaterMark, 3)
    assert.equal(muxdemux({ objectMode: true }).substream('a').readableObjectMode, false)
  })

  for (const mode of ['bytes', 'objects']) {
    it(`writes the same packets as the original, as ${mode}`, async () => {
      const error = Object.assign(new TypeError('no'), { code: 'E_NO', inner: new Error('in') })
      const script = (factory) => {
        const mux = (mode === 'bytes' ? factory : factory.obj)({ id: 'one' })
        const stream = mux.substream('a')
        stream.write('text')
        stream.write(Buffer.from([0, 255]))
        stream.emit('news', { nested: Buffer.from('x') }, Buffer.from('y'), error, 7)
        stream.end()
        return chunksOf(mux)
      }
      assert.deepEqual(await script(muxdemux), await script(original))
    })
  }

  for (const [title, near, far] of [
    ['from the drop-in to the original', muxdemux, original],
    ['from the original to the drop-in', original, muxdemux],
    ['between two drop-ins', muxdemux, muxdemux],
  ]) {
    describe(`${title}, over a WebSocket`, () => {
      async function link(objects = false) {
        const [a, b] = [near, far].map((factory) => (objects ? factory.obj : factory)(LINK()))
        const ours = [a, b].filter((mux) => mux instanceof muxdemux)
        const twin = new Promise((resolve) =>
          b.once('substream', (name) => resolve(b.substream(name))),
        )
        const names = [record(a, 'substream'), record(b, 'substream')]
        await overWebSocket(a, b, objects)
        return { stream: a.substream('a'), twin: await twin, ours, names }
      }

      it('carries text, bytes and a last chunk, and echoes them locally', async () => {
        const { stream, twin, ours } = await link()
        const texts = Promise.all([textOf(stream), textOf(twin)])
        stream.write('é ')
        stream.write(Buffer.from('bytes '))
        stream.write('aGkg', 'base64')
        stream.end('last')
        assert.deepEqual(await texts, ['é bytes hi last', 'é bytes hi last'])
        await emptied(...ours)
      })

      it('carries objects', async () => {
        const { stream, twin } = await link(true)
        const chunks = chunksOf(twin)
        stream.write({ n: [1, null] })
        stream.write(Buffer.from('b'))
        stream.end()
        assert.deepEqual(await chunks, [{ n: [1, null] }, Buffer.from('b')])
      })

      it('carries events both ways, with Buffers and Errors, and announces a name once', async () => {
        const { stream, twin, names } = await link()
        twin.on('ask', (...args) => twin.emit('answer', ...args))
        const answer = once(stream, 'answer')
        stream.emit('ask', Buffer.from('b'), Object.assign(new Error('e'), { code: 'E' }), { n: 1 })
        const [bytes, error, object] = await answer
        assert.deepEqual([bytes, object], [Buffer.from('b'), { n: 1 }])
        assert.ok(error instanceof Error)
        assert.deepEqual([error.message, error.code], ['e', 'E'])
        assert.match(error.stack, /muxdemux\.test\.js/)
        // The original also announces a name that it takes up in a 'substream' listener.
        if (far === muxdemux) assert.deepEqual(names, [['a'], ['a']])
      })

      it('finishes both ends when the side that did not open it ends it', async () => {
        const { stream, twin, ours } = await link()
        stream.write('unread')
        await once(twin, 'data')
        const finished = Promise.all([once(stream, 'finish'), once(twin, 'finish')])
        twin.end()
        await finished
        stream.resume()
        await emptied(...ours)
      })

      it('carries an error', async () => {
        const { stream, twin, ours } = await link()
        stream.on('error', () => {}).emit('error', new Error('boom'))
        assert.equal((await once(twin, 'error'))[0].message, 'boom')
        await emptied(...ours)
      })

      it('closes the twin of a substream that is destroyed', async () => {
        const { stream, twin, ours } = await link()
        stream.destroy()
        await closed(twin)
        await emptied(...ours)
      })
    })
  }

  it("reads the original's packets however TCP joins them, and ends with it", async () => {
    const { a, b } = await overTcp()
    const [mux, demux] = [original(), muxdemux()]
    mux.pipe(a)
    b.pipe(demux)
    const bytes = bytesOf(demux.substream('a'))
    const stream = mux.substream('a').resume()
    for (const _ of range(200)) stream.write(pattern(1004))
    stream.end()
    assert.deepEqual(await bytes, pattern(200 * 1004))
    await closed(demux)
  })

  it('is read by the original over TCP, while packets come one at a time', async () => {
    const { a, b } = await overTcp()
    const [mux, demux] = [muxdemux(), original(LINK(), () => {})]
    mux.pipe(a)
    b.pipe(demux).resume()
    const stream = mux.substream('a')
    const twin = await opened(demux)
    stream.write('one')
    assert.deepEqual(await once(twin, 'data'), [Buffer.from('one')])
    stream.end()
    await once(twin, 'finish')
  })

  it('reads packets that arrive a byte at a time', async () => {
    const demux = muxdemux()
    const text = textOf(demux.substream('a'))
    const input = OPEN + packet({ method: 'end', args: ['"}{🔥\\'] })
    for (const byte of Buffer.from(input)) demux.write(Buffer.of(byte))
    assert.equal(await text, '"}{🔥\\')
  })

  it('passes on data that is no packet chunk for chunk, even half an object', async () => {
    const demux = muxdemux({ keepOpen: true, unexpectedFinishError: false })
    const input = [
      '{"half":{"of',
      OPEN,
      '\n{x} {"y":1}',
      packet({ method: 'end', args: [] }),
      '":1}}',
    ]
    const output = chunksOf(demux)
    for (const chunk of input) demux.write(chunk)
    demux.end()
    assert.deepEqual((await output).map(String), input)
  })

  it("forwards others' packets round a ring when circular, but nothing else", async () => {
    const ring = [muxdemux(LINK()), muxdemux(LINK()), original(LINK(), () => {})]
    ring[0].pipe(ring[1]).pipe(ring[2]).pipe(new PassThrough()).pipe(ring[0])
    const output = record(ring[1], 'data')
    ring[1].write('noise')
    const stream = ring[0].substream('a')
    const twin = await opened(ring[2])
    stream.emit('hello', 1)
    assert.deepEqual(await once(twin, 'hello'), [1])
    await turns()
    assert.deepEqual(
      output.map((chunk) => JSON.parse(chunk).method),
      [undefined, 'emit'],
    )
  })

  it('carries a write that is too large for one packet', async () => {
    const [mux, demux] = [0, 1].map(() => muxdemux({ maxMessageSize: 100_000 }))
    const bytes = bytesOf(mux.pipe(demux).substream('a'))
    mux.substream('a').end(pattern(300_000))
    assert.deepEqual(await bytes, pattern(300_000))
  })

  it('opens a finished name again at once', async () => {
    const texts = []
    const mux = muxdemux(LINK())
    const demux = muxdemux(LINK(), (stream) => texts.push(textOf(stream)))
    mux.pipe(demux).pipe(mux)
    const both = take(demux, 'substream', 2)
    for (const text of ['first', 'second']) mux.substream('a').resume().end(text)
    await both
    assert.deepEqual(await Promise.all(texts), ['first', 'second'])
    await emptied(mux, demux)
  })

  it('takes a number for a name', async () => {
    const [mux, demux] = [original(), muxdemux()]
    const text = textOf(mux.pipe(demux).substream(7))
    mux.substream(7).end('seven')
    assert.equal(await text, 'seven')
  })

  it('sends only the methods that the original has, whatever the application does', async () => {
    const mux = muxdemux.obj({ keepOpen: true })
    const output = record(mux, 'data')
    mux.substream('a').destroy()
    mux.substream('b').destroy(new Error('b'))
    await assert.rejects(mux.substream('c').request('x'), { code: 'MUX_REFUSED' })
    await assert.rejects(mux.ping(), { code: 'MUX_REFUSED' })
    assert.throws(() => mux.createStream(), { code: 'MUX_REFUSED' })
    assert.throws(() => mux.substream('c').emit('x', 1n), { code: 'MUX_UNSUPPORTED_VALUE' })
    await turns()
    assert.deepEqual(
      output.map(({ substream, method = 'new', args = [] }) =>
        [substream, method, ...args.slice(0, 1)].join(' '),
      ),
      ['a new', 'a emit close', 'b new', 'b emit error', 'c new'],
    )
  })

  describe('given hostile input', () => {
    it('lets no packet call a method or raise a stream event', async () => {
      const demux = muxdemux()
      const stream = demux.substream('a')
      const text = textOf(stream)
      demux.write(OPEN)
      for (const method of ['destroy', 'push', 'removeAllListeners', 'abort', 'constructor']) {
        demux.write(packet({ method, args: ['x'] }))
      }
      for (const event of ['data', 'end', 'finish']) {
        demux.write(packet({ method: 'emit', args: [event, 'x'] }))
      }
      demux.write(packet({ method: 'end', args: ['only this'] }))
      assert.equal(await text, 'only this')
    })

    it('survives null arguments, false Buffers and an error that nobody listens for', async () => {
      const demux = muxdemux()
      const stream = demux.substream('a')
      const args = [null, { type: 'Buffer', data: 1e9 }]
      const heard = once(stream, 'x')
      demux.write(packet({ method: 'emit', args: ['x', ...args] }))
      assert.deepEqual(await heard, args)
      const error = JSON.parse('{"type":"Error","message":{},"toString":1,"__proto__":{"a":1}}')
      demux.write(packet({ method: 'emit', args: ['error', error] }))
      await closed(stream)
      assert.equal(String(stream.errored), 'Error')
      assert.equal(stream.errored.a, undefined)
    })

    it('fails only the substream of a value that is nested too deep', async () => {
      const demux = muxdemux({ keepOpen: true, maxDepth: 2 })
      const stream = demux.substream('a')
      demux.write(packet({ method: 'emit', args: ['x', [[[]]]] }))
      assert.equal((await once(stream, 'error'))[0].code, 'MUX_LIMIT')
      assert.equal(demux.destroyed, false)
    })

    for (const [what, code, input] of [
      ['a packet without end', 'MUX_LIMIT', `{"substream":"${'a'.repeat(200_000)}`],
      ['args that are no list', 'MUX_PROTOCOL', packet({ method: 'write', args: 1 })],
      ['a name over 1 KiB', 'MUX_LIMIT', packet({ substream: 'a'.repeat(1025), new: true })],
      [
        'names without end',
        'MUX_LIMIT',
        range(9)
          .map((substream) => packet({ substream, new: true }))
          .join(''),
      ],
    ]) {
      it(`fails the mux on ${what}`, async () => {
        const demux = muxdemux({ maxMessageSize: 1000, maxSubstreams: 2 })
        demux.write(input)
        await closed(demux)
        assert.equal(demux.errored.code, code)
      })
    }
  })
})
