import assert from 'node:assert/strict'
import { execFile } from 'node:child_process'
import { EventEmitter } from 'node:events'
import { PassThrough, Readable, Writable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { fileURLToPath } from 'node:url'
import { createGzip } from 'node:zlib'
import { spec } from 'submux/testing'
import { closed, KiB, pattern, range, turns } from '../support/streams.js'

/** A stand-in stream that does only what its script says, right or wrong. */
class Puppet extends EventEmitter {
  full = false
  write(_chunk, callback) {
    this.callback = callback
    return !this.full
  }
  pipe() {}
  end() {}
  pause() {}
  resume() {}
  destroy() {}
}

const STEPS = {
  'end()': (stream) => stream.end(),
  'pause()': (stream) => stream.pause(),
  'resume()': (stream) => stream.resume(),
  'write()': (stream) => stream.write('x', () => {}),
  'fill()': (stream) => Object.assign(stream, { full: true }).write('x'),
  callback: (stream) => stream.callback(),
  error: (stream) => stream.emit('error', new Error('oops')),
  listen: (stream) => stream.on('error', () => {}),
}

function rulesBrokenBy(watch) {
  try {
    watch.validate()
    return []
  } catch ({ errors }) {
    return errors.map(({ rule }) => rule)
  }
}

function play(kind, script, { has, ...options } = {}) {
  const stream = Object.assign(new Puppet(), has)
  const watch = spec(stream, options)[kind]()
  for (const step of script.split(' ')) {
    if (STEPS[step]) STEPS[step](stream)
    else stream.emit(step)
  }
  return rulesBrokenBy(watch)
}

const BROKEN = [
  ['close-twice', 'readable', 'end close close'],
  ['close-missing', 'readable', 'end'],
  ['event-after-close', 'readable', 'close end'],
  ['event-after-close', 'readable', 'listen end close error'],
  ['error-twice', 'readable', 'error error close', { error: true }],
  ['error-missing', 'readable', 'end close', { error: true }],
  ['error-unexpected', 'readable', 'listen error close', { error: false }],
  ['error-unexpected', 'readable', 'error close'],
  ['method-missing', 'pausable', 'close', { has: { resume: undefined } }],
  ['data-after-end', 'readable', 'data end data close'],
  ['end-twice', 'readable', 'end end close'],
  ['end-after-error', 'readable', 'listen error end close'],
  ['end-missing', 'readable', 'data close'],
  ['end-missing', 'readable', 'listen error close', { end: true }],
  ['end-unexpected', 'readable', 'end close', { end: false }],
  ['readable-after-end', 'readable', 'end close', { has: { readable: true } }],
  ['finish-twice', 'writable', 'end() finish finish close'],
  ['finish-early', 'writable', 'finish end() close'],
  ['finish-early', 'writable', 'write() end() finish callback close'],
  ['finish-missing', 'writable', 'end() close'],
  ['writable-after-end', 'writable', 'end() finish close', { has: { writable: true } }],
  ['write-callback-twice', 'writable', 'write() callback callback end() finish close'],
  ['write-callback-missing', 'writable', 'write() close', { end: false }],
  ['pause-ignored', 'pausable', 'pause() close', { has: { isPaused: () => false } }],
  ['data-while-paused', 'pausable', 'pause() data close', { strict: true }],
  ['drain-missing', 'drainable', 'fill() close'],
  ['drain-missing', 'drainable', 'fill() drain fill() close'],
  ['end-before-input', 'through', 'end end() finish close'],
]

const SOUND = [
  ['pausable', 'pause() data close'],
  ['pausable', 'pause() resume() data close', { strict: true }],
  ['readable', 'pause() data end close', { strict: true }],
  ['readable', 'listen error close'],
  ['readable', 'error close', { error: true }],
  ['readable', 'data close', { end: false }],
  ['drainable', 'fill() fill() drain close'],
  ['drainable', 'fill() end() close'],
  ['duplex', 'end end() finish close'],
]

const subject = (kind, script, options) =>
  `a ${kind} that goes "${script}"${options ? `, given ${JSON.stringify(options)}` : ''}`

describe('spec', () => {
  for (const [rule, kind, script, options] of BROKEN) {
    it(`reports ${JSON.stringify(rule)} for ${subject(kind, script, options)}`, () => {
      assert.deepEqual(play(kind, script, options), [rule])
    })
  }

  for (const [kind, script, options] of SOUND) {
    it(`passes ${subject(kind, script, options)}`, () => {
      assert.deepEqual(play(kind, script, options), [])
    })
  }

  it('holds a duplex and a through to the rules of all four kinds', () => {
    for (const kind of ['duplex', 'through']) {
      assert.deepEqual(play(kind, 'pause() data fill() close', { strict: true }), [
        'data-while-paused',
        'end-missing',
        'finish-missing',
        'drain-missing',
      ])
    }
  })

  it('catches a real stream that emits data behind the back of its buffer', async () => {
    const stream = new Readable({ read() {} })
    const watch = spec(stream).readable().pausable({ strict: true })
    stream.pause().emit('data', 'smuggled')
    stream.resume().push(null)
    await closed(stream)
    assert.deepEqual(rulesBrokenBy(watch), ['data-while-paused'])
  })

  it('catches a real stream that forgets a callback', async () => {
    const stream = new Writable({ highWaterMark: 1, write() {} })
    const watch = spec(stream, { end: false }).writable().drainable()
    stream.write('x', () => {})
    await turns()
    assert.deepEqual(rulesBrokenBy(watch), [
      'write-callback-missing',
      'drain-missing',
      'close-missing',
    ])
  })

  it("passes Node's own streams under backpressure", async () => {
    const options = { strict: true, error: false }
    const from = Readable.from(range(40).map(() => pattern(20 * KiB)))
    const gzip = createGzip({ level: 0 })
    const to = new Writable({ write: (_chunk, _encoding, done) => setImmediate(done) })
    const watches = [
      spec(from, options).readable().pausable(),
      spec(gzip, options).through(),
      spec(to, options).writable().drainable(),
    ]
    await pipeline(from, gzip, to)
    await Promise.all([from, gzip, to].map(closed))
    assert.deepEqual(watches.flatMap(rulesBrokenBy), [])
  })

  it('does not start the flow, and lets a paused stream be read', async () => {
    const stream = new PassThrough()
    const watch = spec(stream, { strict: true }).through()
    assert.throws(() => stream.write(null, () => {}), { code: 'ERR_STREAM_NULL_VALUES' })
    stream.end('kept')
    await turns()
    assert.equal(String(stream.pause().read()), 'kept')
    await closed(stream)
    assert.deepEqual(rulesBrokenBy(watch), [])
  })

  it('names the stream and each rule in its report', () => {
    const watch = spec(new PassThrough(), 'the parser').readable()
    assert.throws(() => watch.validate(), {
      name: 'AggregateError',
      message: [
        'the parser broke the stream contract:',
        "  never emitted 'end' (end-missing)",
        "  never emitted 'close' (close-missing)",
      ].join('\n'),
    })
  })

  it('refuses what is no stream', () => {
    assert.throws(() => spec(new ReadableStream()), /takes a Node stream/)
  })

  describe('validateOnExit', () => {
    const path = (relative) => fileURLToPath(new URL(relative, import.meta.url))
    const mocha = [path('../../node_modules/mocha/bin/mocha.js'), '--no-config']

    function run(unfinished, runner = []) {
      const args = [...runner, path('fixtures/on-exit.js')]
      const env = { ...process.env, UNFINISHED: unfinished }
      return new Promise((resolve) => {
        execFile(process.execPath, args, { env }, (error, _stdout, stderr) => {
          resolve({ code: error?.code ?? 0, stderr })
        })
      })
    }

    it('says nothing of sound streams', async () => {
      assert.deepEqual(await run(''), { code: 0, stderr: '' })
    })

    it('prints every broken stream and fails the process, under mocha too', async () => {
      for (const { code, stderr } of await Promise.all([run('3,7'), run('3,7', mocha)])) {
        assert.deepEqual([code, stderr.match(/^stream \d+/gm)], [1, ['stream 3', 'stream 7']])
      }
    })
  })
})
