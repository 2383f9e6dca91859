import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { createHash, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { createReadStream, createWriteStream } from 'node:fs'
import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises'
import http from 'node:http'
import net from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { PassThrough, Readable, Transform, Writable } from 'node:stream'
import { buffer, text } from 'node:stream/consumers'
import { finished, pipeline } from 'node:stream/promises'
import { fileURLToPath } from 'node:url'
import { createGzip, gunzipSync } from 'node:zlib'
import { connect } from 'submux'
import { aborted, busOn, carry, chain, closed, collect, deferred } from '../fixtures/bus/tools.js'
import { downTo, endless, KiB, MiB, next, range, standstill } from '../fixtures/bus/tools.js'
import { jsonLines } from '../support/json-lines.js'
import { vanishes } from '../support/leaks.js'
import { eachWire, wires } from '../support/links.js'

const host = '127.0.0.1'
const fixture = (name) => fileURLToPath(new URL(`../fixtures/bus/${name}`, import.meta.url))
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex')

describe('streams as values', () => {
  /** More than a window and all the buffers on the way, so an unread copy stays open. */
  const content = randomBytes(3 * MiB)
  const cleanUps = []
  let folder, path

  before(async () => {
    folder = await mkdtemp(join(tmpdir(), 'submux-'))
    path = join(folder, 'content')
    await writeFile(path, content)
  })
  afterEach(() => cleanUps.splice(0).forEach((cleanUp) => cleanUp()))
  after(() => rm(folder, { recursive: true }))

  async function serve(server) {
    await once(server.listen(0, host), 'listening')
    server.on('connection', (socket) => cleanUps.push(() => socket.destroy()))
    cleanUps.push(() => server.close())
    return server.address().port
  }

  async function sockets(options = { allowHalfOpen: true }) {
    const server = net.createServer(options)
    const near = net.connect({ host, port: await serve(server), ...options })
    const far = await next(server, 'connection')
    return { near, far: far.on('error', () => {}) }
  }

  function node(...args) {
    const child = spawn(process.execPath, args, { stdio: ['pipe', 'pipe', 'inherit'] })
    cleanUps.push(() => child.kill())
    return child
  }

  function linkToChild(child, wire) {
    const stdio = { readable: child.stdout, writable: child.stdin }
    return connect(wire === 'object' ? jsonLines(stdio) : stdio, { wire })
  }

  eachWire(({ wire, link }) => {
    const open = async (...options) => busOn(await link(...options))

    describe('a channel', () => {
      const carriers = {
        'an event': ({ left, right }, value) => carry(left, right, value),
        data: ({ left, right }, value) => {
          left.write(value)
          return next(right, 'data')
        },
        'a request': ({ left, right }, value) =>
          new Promise((resolve) => {
            right.handle('take', resolve)
            void left.request('take', value)
          }),
        'an answer': ({ left, right }, value) => {
          left.handle('give', () => value)
          return right.request('give')
        },
        meta: async ({ a, b }, value) => {
          a.createStream(value).end()
          return (await next(b, 'connection')).meta
        },
      }
      for (const [where, send] of Object.entries(carriers)) {
        it(`brings a reply when it is sent in ${where}`, async () => {
          const bus = await open()
          const reply = bus.a.channel()
          const arrived = await send(bus, { deep: new Map([['list', [new Set([reply])]]]) })
          const [twin] = arrived.deep.get('list')[0]
          twin.end('the reply')
          assert.deepEqual(await collect(reply), ['the reply'])
          await downTo(1, bus.a, bus.b)
        })
      }

      it('keeps all that was sent on it before it left', async () => {
        const { a, b, left, right } = await open()
        const channel = a.channel()
        channel.send('note', 'early')
        const asking = channel.request('ask')
        channel.end('data')
        await a.ping()
        assert.equal(b.stats().substreams, 1)
        const twin = await carry(left, right, channel)
        twin.handle('ask', () => 'answer')
        const heard = await Promise.all([next(twin, 'note'), asking, collect(twin)])
        assert.deepEqual(heard, ['early', 'answer', ['data']])
        await downTo(1, a, b)
      })

      it('carries channels, to any depth', async () => {
        const { a, b, ...bus } = await open()
        let [near, far] = [bus.left, bus.right]
        for (const depth of range(40)) {
          const channel = (depth % 2 ? b : a).channel()
          const twin = await carry(near, far, channel)
          near.end()
          ;[near, far] = [twin, channel]
        }
        near.end('the bottom')
        assert.deepEqual(await collect(far), ['the bottom'])
        await downTo(0, a, b)
      })

      it("is neither put to accept nor announced as a 'connection'", async () => {
        const { a, b, left, right } = await open({}, { accept: (name) => name === 'bus' })
        b.on('connection', assert.fail)
        assert.deepEqual(await collect(await carry(left, right, a.channel().end(1))), [1])
      })

      it('can be sent back to where it came from', async () => {
        const { a, b, left, right } = await open()
        right.handle('echo', (value) => value)
        const channel = a.channel()
        const returned = await left.request('echo', channel)
        channel.end('round')
        assert.deepEqual(await collect(returned), ['round'])
        await downTo(1, a, b)
      })

      it('cannot be sent twice, and the first copy is unharmed', async () => {
        const { a, left, right } = await open()
        const twice = { code: 'MUX_UNSUPPORTED_VALUE', message: /twice/ }
        for (const stream of [a.channel(), new PassThrough()]) {
          const arriving = carry(left, right, stream)
          assert.throws(() => left.send('again', stream), twice)
          await assert.rejects(left.request('again', { stream }), twice)
          stream.end('intact')
          assert.equal(await text(await arriving), 'intact')
        }
        const channel = a.channel()
        assert.throws(() => left.send('both', channel, channel), twice)
      })

      it('brings an error(e) from before it left, and cannot be sent once destroyed', async () => {
        const { a, b, left, right } = await open()
        const twin = await carry(left, right, a.channel().error(new Error('told')))
        assert.deepEqual(await closed(twin), new Error('told'))
        assert.throws(() => left.send('parcel', a.channel().destroy()), { code: 'MUX_CLOSED' })
        await downTo(1, a, b)
      })

      it('leaves nothing when it is destroyed without being sent', async () => {
        const { a, b } = await link()
        a.channel().destroy()
        await downTo(0, a, b)
      })

      it('fails when the link is cut before it is sent', async () => {
        const { a, cut } = await link()
        const channel = a.channel()
        cut()
        assert.match((await closed(channel)).code, /^MUX_UNEXPECTED/)
      })
    })

    describe('a Node stream', () => {
      it('reads a file, and closes it', async () => {
        const { a, b, left, right } = await open()
        const file = createReadStream(path)
        const twin = await carry(left, right, file)
        assert.deepEqual([twin.readable, twin.writable], [true, false])
        assert.ok(content.equals(await buffer(twin)))
        assert.equal(await closed(file), null)
        await downTo(1, a, b)
      })

      it('writes a file, which is complete when the pipeline is', async () => {
        const { a, b, left, right } = await open()
        const file = createWriteStream(join(folder, 'copy'))
        await pipeline(createReadStream(path), await carry(left, right, file))
        assert.equal(file.writableFinished, true)
        assert.ok(content.equals(await readFile(file.path)))
        await downTo(1, a, b)
      })

      it('brings the error of a file that cannot be opened', async () => {
        const { a, b, left, right } = await open()
        const missing = join(folder, 'no', 'such')
        const files = [createReadStream(missing), createWriteStream(missing)]
        const [source, sink] = await carry(left, right, files)
        await assert.rejects(pipeline(Readable.from(['x']), sink), { code: 'ENOENT' })
        await assert.rejects(buffer(source), { code: 'ENOENT', path: missing })
        await downTo(1, a, b)
      })

      it('is read no faster than its twin', async () => {
        const { a, left, right } = await open()
        const source = endless()
        const twin = await carry(left, right, source)
        const before = await standstill(a, () => source.produced)
        assert.ok(before < 2 * MiB)
        for await (const _chunk of twin) if (source.produced > 2 * before) break
        await closed(source)
      })

      it('slows the writer of its twin', async () => {
        const { a, b, left, right } = await open()
        const [source, sink] = [endless(), new Writable({ write() {} })]
        const writing = pipeline(source, await carry(left, right, sink))
        assert.ok((await standstill(a, () => source.produced)) < 2 * MiB)
        sink.destroy(new RangeError('disk full'))
        await assert.rejects(writing, new RangeError('disk full'))
        await downTo(1, a, b)
      })

      it('never looks complete when it is destroyed half way', async () => {
        const { left, right } = await open()
        const streams = [new Readable({ read() {} }), new Writable({ write() {} })]
        const twins = await carry(left, right, streams)
        for (const stream of streams) stream.destroy()
        for (const error of await Promise.all(twins.map(closed))) {
          assert.equal(error.code, 'MUX_CLOSED')
        }
      })

      it('is failed with the error of its twin, and is not finished', async () => {
        const { left, right } = await open()
        const streams = [createReadStream(path), createWriteStream(join(folder, 'partial'))]
        for (const twin of await carry(left, right, streams)) twin.destroy(new TypeError('no'))
        for (const stream of streams) assert.deepEqual(await closed(stream), new TypeError('no'))
        assert.equal(streams[1].writableFinished, false)
      })

      it('arrives ended or failed if it was so already', async () => {
        const { a, b, left, right } = await open()
        const [spent, broken] = [Readable.from([]), endless().on('error', () => {})]
        const kept = Readable.from([], { autoDestroy: false })
        await Promise.all([closed(spent.resume()), closed(broken.destroy(new Error('broken')))])
        await finished(kept.resume())
        const twins = await carry(left, right, [spent, kept, broken])
        const errors = await Promise.all(twins.map(closed))
        assert.deepEqual(errors, [null, null, new Error('broken')])
        await downTo(1, a, b)
      })

      it('fails its writer if it was finished by its owner', async () => {
        const { a, b, left, right } = await open()
        const sinks = range(2).map(() =>
          createWriteStream(join(folder, 'over'), { autoClose: false }),
        )
        await finished(sinks[0].end())
        const twins = await carry(left, right, sinks)
        sinks[1].end()
        for (const error of await Promise.all(twins.map(closed)))
          assert.equal(error.code, 'MUX_CLOSED')
        await downTo(1, a, b)
      })

      it('carries objects, with more streams among them', async () => {
        const { a, b, left, right } = await open()
        const files = range(20).map((n) => ({ n, body: Readable.from([`file ${n}`]) }))
        let count = 0
        for await (const { n, body } of await carry(left, right, Readable.from(files))) {
          assert.equal(await text(body), `file ${n}`)
          count++
        }
        assert.equal(count, 20)
        await downTo(1, a, b)
      })

      it('fails at both ends on a chunk that cannot cross', async () => {
        const { a, b, left, right } = await open()
        const source = new Readable({ objectMode: true, read: () => source.push({ run() {} }) })
        const twin = await carry(left, right, source)
        await assert.rejects(collect(twin), { code: 'MUX_UNSUPPORTED_VALUE' })
        assert.equal((await closed(source)).code, 'MUX_UNSUPPORTED_VALUE')
        await downTo(1, a, b)
      })

      it('transforms from afar, up to the last flush', async () => {
        const { a, b, left, right } = await open()
        const gzip = await carry(left, right, createGzip({ level: 1 }))
        assert.ok(content.equals(gunzipSync(await buffer(gzip.end(content)))))
        await downTo(1, a, b)
      })

      it('fails, without a crash, when an object is written to its byte side', async () => {
        const { a, b, left, right } = await open()
        const parser = new Transform({
          readableObjectMode: true,
          transform: (chunk, _encoding, done) => done(null, JSON.parse(chunk)),
        })
        const twin = await carry(left, right, parser)
        twin.write('{"n":1}')
        assert.deepEqual(await next(twin, 'data'), { n: 1 })
        twin.write({ n: 2 })
        assert.equal((await closed(twin)).code, 'ERR_INVALID_ARG_TYPE')
        await closed(parser)
        await downTo(1, a, b)
      })

      it("serves as a child's stdin and stdout", async () => {
        const { a, b, left, right } = await open()
        const child = node('-e', 'process.stdin.pipe(process.stdout)')
        const exited = once(child, 'close')
        const { stdin, stdout } = await carry(left, right, pipesOf(child))
        const [echo] = await Promise.all([buffer(stdout), pipeline(createReadStream(path), stdin)])
        assert.ok(content.equals(echo))
        assert.deepEqual(await exited, [0, null])
        await downTo(1, a, b)
      })

      it('brings all the output of a child that exits without reading its input', async () => {
        const { a, b, left, right } = await open()
        const child = node('-e', 'process.stdout.write(Buffer.alloc(500_000))')
        const { stdin, stdout } = await carry(left, right, pipesOf(child))
        await assert.rejects(pipeline(endless(), stdin), { code: /EPIPE|ECONNRESET|MUX_CLOSED/ })
        await vanishes(() => (child.stdout.closed ? [] : ['stdout']))
        assert.equal((await buffer(stdout)).length, 500_000)
        await downTo(1, a, b)
      })

      it("leaves the process's own stdout open when its twin ends", async () => {
        const child = spawn(process.execPath, [fixture('own-stdout.js'), wire])
        const output = await Promise.all([text(child.stdout), text(child.stderr)])
        assert.deepEqual(output, ['from afar\nstill open\n', ''])
      })
    })

    describe('a TCP socket', () => {
      it('carries bytes both ways, and stays half open', async () => {
        const { a, b, left, right } = await open()
        const { near, far } = await sockets()
        const twin = await carry(left, right, near)
        const hash = createHash('sha256')
        far.on('data', (chunk) => hash.update(chunk)).on('end', () => far.end(hash.digest('hex')))
        assert.equal(await text(twin.end(content)), sha256(content))
        assert.equal(await closed(near), null)
        await downTo(1, a, b)
      })

      it('can still be written after its peer has ended', async () => {
        const { a, b, left, right } = await open()
        const { near, far } = await sockets()
        const twin = await carry(left, right, near)
        far.end()
        await next(twin.resume(), 'end')
        await b.ping()
        twin.end(content)
        assert.ok(content.equals(await buffer(far)))
        await downTo(1, a, b)
      })

      it('closes with its peer when it is not half open', async () => {
        const { a, b, left, right } = await open()
        const { near, far } = await sockets({})
        const twin = await carry(left, right, near)
        far.end(content)
        assert.ok(content.equals(await buffer(twin)))
        await closed(near)
        await downTo(1, a, b)
      })

      it('brings a reset', async () => {
        const { a, b, left, right } = await open()
        const { near, far } = await sockets()
        const twin = await carry(left, right, near)
        far.resetAndDestroy()
        await assert.rejects(buffer(twin), { code: 'ECONNRESET' })
        await downTo(1, a, b)
      })

      const endings = {
        'its twin is destroyed': (twin) => twin.destroy(),
        'the link is cut': (_twin, cut) => cut(),
      }
      const states = {
        open: () => {},
        'ended by its twin': (twin, far) => next(twin.end() && far.resume(), 'end'),
        'ended by its peer': (twin, far) => next(far.end() && twin.resume(), 'end'),
      }
      for (const [ending, end] of Object.entries(endings)) {
        for (const [state, reach] of Object.entries(states)) {
          it(`that is ${state} is closed when ${ending}`, async () => {
            const { left, right, cut } = await open()
            const { near, far } = await sockets()
            const twin = await carry(left, right, near)
            await reach(twin, far)
            end(twin, cut)
            await closed(near)
            assert.equal(near.destroyed, true)
          })
        }
      }
    })

    describe('an HTTP message', () => {
      async function proxy(left, right, handler) {
        right.on('exchange', handler)
        const server = http.createServer((request, response) => {
          left.send('exchange', request, response)
        })
        return { host, port: await serve(server), method: 'POST' }
      }

      it('is served from the other end, twice over one connection', async () => {
        const { a, b, left, right } = await open()
        const target = await proxy(left, right, (request, response) => request.pipe(response))
        const agent = new http.Agent({ keepAlive: true, maxSockets: 1 })
        for (const reused of [false, true]) {
          const request = http.request({ ...target, agent }).end(content)
          assert.ok(content.equals(await buffer(await next(request, 'response'))))
          assert.equal(request.reusedSocket, reused)
          await downTo(1, a, b)
        }
      })

      it('fails at the other end when the client hangs up', async () => {
        const { a, b, left, right } = await open()
        const exchange = deferred()
        const request = http.request(await proxy(left, right, (...both) => exchange.resolve(both)))
        request.on('error', () => {}).write('a start')
        const twins = await exchange.promise
        request.destroy()
        const codes = (await Promise.all(twins.map(closed))).map(({ code }) => code)
        assert.deepEqual(codes, ['ECONNRESET', 'MUX_CLOSED'])
        await downTo(1, a, b)
      })

      it('is cut short for the client when the other end fails', async () => {
        const { a, b, left, right } = await open()
        const exchange = deferred()
        const target = await proxy(left, right, (_request, response) => {
          response.write('a start')
          exchange.resolve(response)
        })
        const response = await next(http.request(target).end(), 'response')
        ;(await exchange.promise).destroy()
        await assert.rejects(buffer(response), { code: 'ECONNRESET' })
        await downTo(1, a, b)
      })

      it('is abandoned at the other end without crashing the client', async () => {
        const { a, b, left, right } = await open()
        const server = http.createServer((_request, response) => response.write('a start'))
        const response = await next(http.get({ host, port: await serve(server) }), 'response')
        ;(await carry(left, right, response)).destroy()
        await closed(response.socket)
        await downTo(1, a, b)
      })

      it("works as a client's request and response", async () => {
        const { a, b, left, right } = await open()
        const server = http.createServer(async (from, to) => to.end(sha256(await buffer(from))))
        const request = http.request({ host, port: await serve(server), method: 'POST' })
        const responding = next(request, 'response')
        await pipeline(createReadStream(path), await carry(left, right, request))
        assert.equal(await text(await carry(left, right, await responding)), sha256(content))
        await downTo(1, a, b)
      })
    })

    describe('a Web stream', () => {
      it('is read to its end', async () => {
        const { a, b, left, right } = await open()
        const chunks = [{ n: 1 }, 'two', new Uint8Array([3])]
        const twin = await carry(left, right, ReadableStream.from(chunks))
        assert.deepEqual(await collect(twin), chunks)
        await downTo(1, a, b)
      })

      it('of bytes has no limit on the size of a chunk', async () => {
        const { left, right } = await open({ maxMessageSize: 64 * KiB })
        const twin = await carry(left, right, new Response(content).body)
        assert.ok(content.equals(await buffer(twin)))
      })

      it('is pulled no faster than its twin is read, and cancelled with it', async () => {
        const { a, b, left, right } = await open()
        const cancelled = deferred()
        let pulls = 0
        const pull = (controller) => controller.enqueue(new Uint8Array(16 * KiB).fill(pulls++))
        const twin = await carry(
          left,
          right,
          new ReadableStream({ pull, cancel: cancelled.resolve }),
        )
        assert.ok((await standstill(a, () => pulls)) < 128)
        twin.destroy(new Error('enough'))
        assert.deepEqual(await cancelled.promise, new Error('enough'))
        await downTo(1, a, b)
      })

      it('brings its error, after the chunks before it', async () => {
        const { left, right } = await open()
        async function* failing() {
          yield* range(3)
          throw new RangeError('dry')
        }
        const twin = await carry(left, right, ReadableStream.from(failing()))
        const seen = []
        await assert.rejects(finished(twin.on('data', (n) => seen.push(n))), new RangeError('dry'))
        assert.deepEqual(seen, range(3))
      })

      it('fails on a null chunk, which would look like the end', async () => {
        const { left, right } = await open()
        const twin = await carry(left, right, ReadableStream.from([1, null, 2]))
        await assert.rejects(collect(twin), { code: 'MUX_UNSUPPORTED_VALUE' })
      })

      it('is written and closed', async () => {
        const { a, b, left, right } = await open()
        const seen = []
        const sink = new WritableStream({
          write: (n) => seen.push(n),
          close: () => seen.push('end'),
        })
        await pipeline(Readable.from(range(50)), await carry(left, right, sink))
        assert.deepEqual(seen, [...range(50), 'end'])
        await downTo(1, a, b)
      })

      it('fails its writer, and is aborted by it', async () => {
        const { a, b, left, right } = await open()
        const abort = deferred()
        const [failing, aborting] = await carry(left, right, [
          new WritableStream({ close: () => Promise.reject(new RangeError('full')) }),
          new WritableStream({ abort: abort.resolve }),
        ])
        await assert.rejects(pipeline(Readable.from([1]), failing), new RangeError('full'))
        aborting.destroy(new TypeError('never mind'))
        assert.deepEqual(await abort.promise, new TypeError('never mind'))
        await downTo(1, a, b)
      })

      it('arrives as one Duplex if it is a pair', async () => {
        const { a, b, left, right } = await open()
        const gzip = await carry(left, right, new CompressionStream('gzip'))
        assert.equal(
          gunzipSync(await buffer(gzip.end(Buffer.from('squeeze')))).toString(),
          'squeeze',
        )
        await downTo(1, a, b)
      })

      it('is refused while it is locked, and left to its reader', async () => {
        const { a, b, left } = await open()
        const stream = ReadableStream.from(['mine'])
        const reader = stream.getReader()
        const locked = { code: 'MUX_UNSUPPORTED_VALUE', message: /locked/ }
        assert.throws(() => left.send('parcel', stream), locked)
        assert.equal((await reader.read()).value, 'mine')
        await downTo(1, a, b)
      })
    })

    describe('a message that is never delivered', () => {
      const refused = (promise) => assert.rejects(promise)
      const stall = (from, to) => {
        to.pause()
        for (let n = 0; n < 48; n++) from.send('filler', Buffer.alloc(32 * KiB))
      }
      const nothing = { '~standard': { validate: () => ({ issues: [{ message: 'no' }] }) } }

      /** Each loses `cargo` in its own way, after any options for the two muxes. */
      const losses = {
        'nobody listens for its event': [({ left }, cargo) => left.send('unheard', cargo)],
        'its request has no handler': [({ left }, cargo) => refused(left.request('none', cargo))],
        'it holds a function': [
          ({ left }, cargo) => assert.throws(() => left.send('x', cargo[0], () => {}, cargo)),
        ],
        'its event name is refused': [
          ({ left }, cargo) => assert.throws(() => left.send('close', cargo)),
        ],
        'it is too large to send': [
          ({ left }, cargo) => assert.throws(() => left.send('x', cargo, Buffer.alloc(8 * KiB))),
          { maxMessageSize: 4 * KiB },
        ],
        'it is too large for the peer': [
          ({ left }, cargo) => left.send('x', cargo, Buffer.alloc(8 * KiB)),
          {},
          { maxMessageSize: 4 * KiB },
        ],
        'it is too deep for the peer': [
          ({ left }, cargo) => left.send('x', cargo, [[[[[[[[[[1]]]]]]]]]]),
          {},
          { maxDepth: 6 },
        ],
        'its streams are too many to send': [
          ({ left }, cargo) => assert.throws(() => left.send('x', cargo), { code: 'MUX_LIMIT' }),
          { maxSubstreams: 3 },
        ],
        'its streams are too many for the peer': [
          ({ left }, cargo) => left.send('x', cargo),
          {},
          { maxSubstreams: 1 },
        ],
        'it is sent after the end': [({ left }, cargo) => left.end().send('late', cargo)],
        'it is written after the end': [({ left }, cargo) => left.end().write(cargo)],
        'accept refuses its substream': [
          ({ a }, cargo) => a.substream('other').send('x', cargo),
          {},
          { accept: () => false },
        ],
        'it is the meta of a refused stream': [({ a }, cargo) => a.createStream(cargo)],
        'it is the reason for a failure': [({ left }, cargo) => left.error({ cargo })],
        'it fails validation': [
          ({ b, left }, cargo) => {
            b.substream('bus', { validate: { requests: { x: nothing } } }).handle('x', () => {})
            return refused(left.request('x', cargo))
          },
        ],
        'its signal had aborted': [
          ({ left }, cargo) => refused(left.request('x', cargo, { signal: AbortSignal.abort() })),
        ],
        'its request times out in the queue': [
          ({ left, right }, cargo) => {
            stall(left, right)
            return refused(left.request('x', cargo, { timeout: 1 }))
          },
        ],
        'its request is cancelled while the peer has paused': [
          async ({ a, left, right }, cargo) => {
            const controller = new AbortController()
            right.pause().handle('x', () => {})
            const asking = left.request('x', cargo, { signal: controller.signal })
            await a.ping()
            controller.abort()
            await refused(asking)
          },
        ],
        'it answers a request that was cancelled': [
          ({ left, right }, cargo) => {
            left.handle('x', (_payload, { signal }) => aborted(signal).then(() => cargo))
            return refused(right.request('x', null, { timeout: 20 }))
          },
        ],
        'it answers a request as that is cancelled': [
          ({ left, right }, cargo) => {
            const controller = new AbortController()
            left.handle('x', () => controller.abort() ?? cargo)
            return refused(right.request('x', null, { signal: controller.signal }))
          },
        ],
        'its substream is destroyed before it leaves': [
          ({ left }, cargo) => {
            left.send('x', cargo)
            left.destroy()
          },
        ],
        'the peer is destroyed as it travels': [
          ({ left, right }, cargo) => right.destroy() && left.send('x', cargo),
        ],
        'it is data that is never read': [
          async ({ a, left, right }, cargo) => {
            left.write(cargo)
            await a.ping()
            right.destroy()
          },
        ],
        'its substream is destroyed before anyone asks for it': [
          async ({ a }, cargo) => {
            a.substream('other').send('x', cargo)
            await a.ping()
            a.substream('other').destroy()
          },
        ],
        'it is left in the backlog of events()': [
          async ({ a, left, right }, cargo) => {
            const events = right.events('x')
            left.send('x', cargo)
            await a.ping()
            await events.return()
          },
        ],
        'it is left in an object stream that is closed': [
          async ({ a, left, right }, cargo) => {
            const outer = new PassThrough({ objectMode: true })
            outer.write(cargo)
            const twin = await carry(left, right, outer)
            await a.ping()
            twin.destroy()
          },
        ],
        'the link is cut while it is queued': [
          async ({ a, left, right, cut }, cargo) => {
            stall(left, right)
            left.send('x', cargo)
            await a.ping()
            cut()
          },
        ],
        'the link is cut while it waits at the peer': [
          async ({ a, left, right, cut }, cargo) => {
            right.pause()
            left.send('x', cargo)
            await a.ping()
            cut()
            await next(a, 'close')
            right.resume()
          },
        ],
        'the link was cut before': [
          async ({ left, cut }, cargo) => {
            cut()
            await closed(left)
            left.send('x', cargo)
          },
        ],
      }

      for (const [reason, [lose, ...options]] of Object.entries(losses)) {
        it(`closes its streams when ${reason}`, async () => {
          const bus = await open(...options)
          const cancelled = deferred()
          const streams = [createReadStream(path), createWriteStream(join(folder, 'lost'))]
          streams.push(bus.a.channel())
          await lose(bus, [...streams, new ReadableStream({ cancel: cancelled.resolve })])
          await Promise.all([...streams.map(closed), cancelled.promise])
          assert.deepEqual([streams[0].fd, streams[1].fd], [null, null])
          assert.equal(streams[1].writableFinished, false)
          await vanishes(() =>
            [bus.a, bus.b].filter((mux) => mux.stats().substreams > 1).map(String),
          )
        })
      }

      it('closes a file whose reader is cut off half way', async () => {
        const { left, right, cut } = await open()
        const file = createReadStream(path)
        const twin = await carry(left, right, file)
        twin.once('data', cut)
        await assert.rejects(finished(twin), { code: /^MUX_UNEXPECTED/ })
        await closed(file)
        assert.equal(file.fd, null)
      })

      it('closes a source that is cut off, even with unexpectedFinishError off', async () => {
        const { a, left, right, cut } = await open({ unexpectedFinishError: false })
        const source = endless()
        await carry(left, right, source)
        await standstill(a, () => source.produced)
        cut()
        await closed(source)
        assert.ok(source.produced < 4 * MiB)
        await downTo(0, a)
      })
    })

    describe('from A through B to a third process', () => {
      /** A's requests on `left` are passed on to C, with whatever is in them. */
      async function throughB() {
        const { a, b, left, right, cut } = await open()
        const child = node(fixture('third-party.js'), wire)
        const c = linkToChild(child, wire)
        const jobs = c.substream('bus')
        for (const job of ['hash', 'open', 'hold', 'destroy', 'serve']) {
          right.handle(job, (payload) => jobs.request(job, payload))
        }
        async function allClosed() {
          await downTo(1, a, b, c)
          assert.equal(await jobs.request('count'), 1)
        }
        return { a, b, c, left, cut, child, allClosed }
      }

      it('a file goes there, and another comes back', async () => {
        const { left, allClosed } = await throughB()
        assert.equal(await left.request('hash', createReadStream(path)), sha256(content))
        assert.ok(content.equals(await buffer(await left.request('open', path))))
        await allClosed()
      })

      it('a channel keeps its data, events, requests, cancelling and end', async () => {
        const { a, left, child, allClosed } = await throughB()
        const channel = a.channel()
        channel.handle('name', () => 'A')
        await left.request('serve', channel)
        channel.send('knock', 'A')
        assert.deepEqual(await once(channel, 'welcome'), ['A', child.pid])
        assert.equal(await channel.request('double', 21), 42)
        assert.equal(await channel.request('ask back'), 'A')
        await assert.rejects(channel.request('unknown'), { code: 'MUX_REFUSED' })
        const controller = new AbortController()
        channel.once('hanging', () => controller.abort(new Error('stop')))
        await assert.rejects(channel.request('hang', 0, { signal: controller.signal }), /stop/)
        assert.equal((await next(channel, 'cancelled')).message, 'stop')
        assert.deepEqual(await collect(channel.end('last')), [{ echo: 'last' }])
        await allClosed()
      })

      it('errors travel both ways', async () => {
        const { left, allClosed } = await throughB()
        const missing = createReadStream(join(folder, 'missing'))
        await assert.rejects(left.request('hash', missing), { code: 'ENOENT' })
        const source = endless()
        await left.request('destroy', source)
        assert.deepEqual(await closed(source), new RangeError('C wants no more'))
        await allClosed()
      })

      it('C slows A, and its death closes the stream at A', async () => {
        const { a, b, c, left, child } = await throughB()
        const source = endless()
        await left.request('hold', source)
        assert.ok((await standstill(c, () => source.produced)) < 4 * MiB)
        child.kill('SIGKILL')
        assert.match((await closed(source)).code, /^MUX_UNEXPECTED/)
        await downTo(1, a, b)
      })

      it('the loss of A closes the channel at C', async () => {
        const { a, c, left, cut } = await throughB()
        await left.request('serve', a.channel())
        cut()
        await downTo(1, c)
        assert.equal(await c.substream('bus').request('count'), 1)
      })
    })

    describe("another mux's substream", () => {
      /** `origin` is at A, and its twin `middle` at B. `pass()` resolves with C's end of it. */
      async function relayed(options) {
        const [first, second] = [await link(), await open()]
        const [origin, middle] = [first.a, first.b].map((mux) => mux.substream('x', options))
        const allClosed = () => Promise.all([downTo(0, first.a, first.b), downTo(1, second.a)])
        const pass = () => carry(second.left, second.right, middle)
        return { a: first.a, origin, middle, pass, allClosed }
      }

      it('takes along what it had not yet read', async () => {
        const { a, origin, pass, allClosed } = await relayed()
        for (const n of range(100)) origin.write(n)
        origin.end()
        await a.ping()
        assert.deepEqual(await collect(await pass()), range(100))
        await allClosed()
      })

      it('takes along an end that it had read', async () => {
        const { origin, middle, pass, allClosed } = await relayed({ allowHalfOpen: true })
        origin.end()
        await next(middle, 'end')
        const far = await pass()
        await next(far, 'end')
        far.end('reply')
        assert.deepEqual(await collect(origin), ['reply'])
        await allClosed()
      })

      it('drops events towards a side that it had ended, and still closes', async () => {
        const { origin, middle, pass, allClosed } = await relayed({ allowHalfOpen: true })
        middle.end()
        const far = await pass()
        for (const n of range(3)) far.send('note', n)
        far.end()
        origin.end('last')
        assert.deepEqual(await collect(far), ['last'])
        await allClosed()
      })

      it('keeps events and data in order, under backpressure', async () => {
        const { a, origin, pass, allClosed } = await relayed()
        const far = (await pass()).pause()
        const padding = Buffer.alloc(16 * KiB)
        for (const n of range(300)) {
          if (n % 3) origin.send('note', { n, padding })
          else origin.write({ n, padding })
        }
        origin.end()
        assert.ok((await standstill(a, () => a.stats().bufferedOut)) > MiB)
        const seen = []
        const note = ({ n }) => seen.push(n)
        await finished(far.on('data', note).on('note', note).resume())
        assert.deepEqual(seen, range(300))
        await allClosed()
      })

      it('holds back requests that the far end is not taking', async () => {
        const { a, origin, pass } = await relayed()
        const far = (await pass()).pause()
        far.handle('size', ({ length }) => length)
        const asking = range(300).map(() => origin.request('size', Buffer.alloc(16 * KiB)))
        assert.ok((await standstill(a, () => a.stats().bufferedOut)) > MiB)
        far.resume()
        assert.deepEqual(new Set(await Promise.all(asking)), new Set([16 * KiB]))
      })

      it('brings an error after the data before it', async () => {
        const { origin, pass, allClosed } = await relayed()
        const far = await pass()
        for (const n of range(1000)) origin.write(n)
        origin.error(new RangeError('then this'))
        const seen = []
        await assert.rejects(finished(far.on('data', (n) => seen.push(n))), RangeError)
        assert.deepEqual(seen, range(1000))
        await allClosed()
      })
    })
  })

  for (const wire of wires) {
    describe(`in a chain on the ${wire} wire`, () => {
      it('a file and a channel arrive whole', async () => {
        const { a, b, left, right } = busOn(chain(wire))
        const sent = [createReadStream(path), a.channel().end('one way')]
        const [file, channel] = await carry(left, right, sent)
        const [bytes, chunks] = await Promise.all([buffer(file), collect(channel)])
        assert.ok(content.equals(bytes))
        assert.deepEqual(chunks, ['one way'])
        await Promise.all(sent.map(closed))
        await downTo(1, a, b)
      })

      it('an error arrives', async () => {
        const { a, b, left, right } = busOn(chain(wire))
        const twin = await carry(left, right, createReadStream(join(folder, 'missing')))
        await assert.rejects(buffer(twin), { code: 'ENOENT' })
        await downTo(1, a, b)
      })

      it('an unread stream slows its source, which is closed with the mux', async () => {
        const { a, left, right } = busOn(chain(wire))
        const source = endless()
        await carry(left, right, source)
        assert.ok((await standstill(undefined, () => source.produced)) < 4 * MiB)
        a.destroy()
        assert.equal((await closed(source)).code, 'MUX_UNEXPECTED_FINISH')
      })

      it('an unheard file runs out, and is closed', async () => {
        const { a, b, left } = busOn(chain(wire))
        const file = createReadStream(path)
        left.send('unheard', file)
        await closed(file)
        await downTo(1, a, b)
      })

      it('a file in a request is closed', async () => {
        const file = createReadStream(path)
        await assert.rejects(busOn(chain(wire)).left.request('x', file), { code: 'MUX_REFUSED' })
        await closed(file)
      })
    })
  }
})

function pipesOf({ stdin, stdout }) {
  return { stdin, stdout }
}
