// What ordinary programs do with a substream. None checks what the peer has sent.
import { createInterface } from 'node:readline'
import { Duplex, pipeline, Writable } from 'node:stream'
import { setImmediate as nextTurn } from 'node:timers/promises'

const LARGE_ANSWER = 90_000

const ENCODINGS = ['utf8', 'hex', 'utf16le', 'base64']

/** Takes only bytes, like a file. Some are slow. */
function byteSink({ random, watch }) {
  const isSlow = random.chance(0.3)
  const write = (chunk, _encoding, done) => {
    watch.delivered()
    sink.taken += chunk.length
    if (isSlow) setImmediate(() => done())
    else done()
  }
  const sink = Object.assign(new Writable({ write, highWaterMark: 64 }), { taken: 0 })
  return sink
}

function count(stream, app) {
  stream.on('data', app.listener(app.take))
}

function decode(stream, app) {
  count(stream.setEncoding(app.random.pick(ENCODINGS)), app)
}

async function drain(iterable, each) {
  for await (const item of iterable) await each(item)
}

function fail() {
  throw new Error('the handler has failed')
}

/** What becomes of a substream's data. */
export const READERS = {
  count,
  decode,
  stall: (stream) => stream.pause(),
  leave: (stream) => stream.destroy(),
  relay: (stream, app) => app.relay(stream),

  end(stream, app) {
    count(stream, app)
    if (stream.writable) stream.end()
  },
  ask(stream, app) {
    count(stream, app)
    stream.request('ask', 1).then(app.take, app.take)
  },
  echo(stream, app) {
    const echo = (chunk) => stream.writable && stream.write(chunk)
    stream.on('data', app.listener(echo))
  },
  stallLater(stream, app) {
    count(stream, app)
    stream.on('data', () => app.random.chance(0.2) && stream.pause())
  },
  decodeLater(stream, app) {
    stream.once('readable', () => setImmediate(() => decode(stream, app)))
  },
  iterate(stream, app) {
    void drain(stream, app.take).catch(app.watch.failed)
  },
  lines(stream, app) {
    createInterface({ input: stream }).on('line', app.take).on('error', app.watch.failed)
  },
  pipe(stream, app) {
    const succeeded = app.watch.piping(stream)
    const sink = byteSink(app)
    stream.pipe(sink).on('finish', () => succeeded(sink.taken))
  },
  pipeline(stream, app) {
    const succeeded = app.watch.piping(stream)
    const sink = byteSink(app)
    pipeline(stream, sink, (error) => (error ? app.watch.failed(error) : succeeded(sink.taken)))
  },
}

/** What becomes of its events. */
export const LISTENERS = {
  none() {},
  on: (stream, app) => stream.on('event', app.listener(app.take)),
  any: (stream, app) => stream.onAny(app.listener((_name, value) => app.take(value))),

  /** It reads a stream in the event to its end, and has no `catch` for that stream's failure. */
  consume(stream, { watch }) {
    stream.on('event', async (value) => {
      watch.delivered()
      if (!(value instanceof Duplex && value.readable)) return
      await drain(value, watch.delivered).catch(() => Promise.reject(watch.mistake()))
    })
  },
  loop(stream, app) {
    const pace = app.random.pick([() => {}, nextTurn, HANDLERS.hang])
    const each = ([value]) => {
      app.take(value)
      return pace()
    }
    app.loops++
    stream.on('close', () => app.loops--)
    void drain(stream.events('event'), each).catch(app.watch.failed)
  },
}

/** What becomes of its requests. A handler's throw is its answer, and no 'listenerError'. */
export const HANDLERS = {
  echo: (payload) => payload,
  large: () => Buffer.alloc(LARGE_ANSWER),
  largeLater: () => nextTurn().then(HANDLERS.large),
  hang: () => new Promise(() => {}),
  reject: () => nextTurn().then(fail),
  throw: fail,
  untilCancelled: (_payload, { signal }) =>
    new Promise((resolve) => signal.addEventListener('abort', () => resolve())),
}
