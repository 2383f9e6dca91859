// The recorded end of each wire. The other end is the one that the tests replay it to.
import { once } from 'node:events'
import { Duplex, Readable, Writable } from 'node:stream'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { muxdemux } from 'submux'
import { createAudience, RECORDINGS } from '../../test/release/audience.js'
import { failure, VALUES } from './values.js'

/** Just too much for one packet. */
const LARGE = 66_000

export async function recordWires() {
  const files = {}
  for (const { file, wire, circular } of RECORDINGS) files[file] = await record(wire, circular)
  return files
}

async function record(wire, circular) {
  // The small window makes the audience's upload depend on the recorded credit.
  const options = { wire, circular, objectMode: true, keepOpen: true, window: 65_536 }
  const mux = muxdemux({ ...options, id: 'recorded' })
  const chunks = []
  mux.on('data', (chunk) => chunks.push(wire === 'object' ? `${JSON.stringify(chunk)}\n` : chunk))
  mux.on('connection', (stream) => stream.resume().end('an answer'))
  mux.on('substream', (name, substream) => ANSWERS[name]?.(substream))

  const audience = createAudience({ wire, circular })
  audience.mux.pipe(mux)
  if (circular) mux.pipe(audience.mux)
  await settle()
  for (const act of [...EVERYWHERE, ...(circular ? ON_A_LINK : [])]) {
    await Promise.resolve(act(mux))
    await settle()
  }
  const recording = Buffer.concat(chunks.map((chunk) => Buffer.from(chunk)))
  for (const each of [mux, audience.mux]) each.destroy()
  return recording
}

/** Both ends are in memory, so an exchange is over within a few turns. */
async function settle() {
  for (let turn = 0; turn < 50; turn++) await nextTurn()
}

/** For the substreams that the audience opens. */
const ANSWERS = {
  upload: (substream) => substream.resume(),
  questions(substream) {
    substream.handle('double', (n) => n * 2)
    substream.handle('fail', () => Promise.reject(failure('no such thing', RangeError)))
    substream.handle('large', () => 'r'.repeat(LARGE))
    substream.handle('consult', () => substream.request('confirm', 'sure?'))
  },
}

const EVERYWHERE = [
  function values(mux) {
    const substream = mux.substream('values')
    for (const [kind, list] of Object.entries(VALUES)) substream.send(kind, ...list)
    substream.end()
  },

  async function objects(mux) {
    const substream = mux.substream('objects 🦑')
    substream.write({ x: 5, y: 6 })
    substream.send('between')
    await settle()
    substream.write({ x: 7, y: 8 })
    substream.write(Buffer.from('whole'))
    substream.write(Buffer.alloc(LARGE, 'b'))
    substream.send('large', 'e'.repeat(LARGE))
    substream.end('last')
  },

  function bytes(mux) {
    const substream = mux.substream('', { objectMode: false })
    substream.write('text é ')
    substream.end(Buffer.from([0, 0xf8, 0xff]))
  },

  function unnamed(mux) {
    mux.createStream({ kind: 'duplex', since: new Date(0) }).end(1)
    mux.createWriteStream({ kind: 'writable' }).end(2)
    mux.createReadStream({ kind: 'readable' }).resume()
  },

  function attached(mux) {
    const channel = mux.channel()
    const source = Readable.from([Buffer.from('from a Readable')], { objectMode: false })
    const duplex = new Duplex({ objectMode: true, allowHalfOpen: true, read() {} })
    duplex.push('from a Duplex')
    const substream = mux.substream('attached')
    substream.send('streams', { channel, source, duplex })
    substream.end()
    channel.end('from a channel')
    duplex.on('error', () => {}).push(null)
  },

  async function failures(mux) {
    const substreams = ['failed', 'aborted', 'destroyed'].map((name) => mux.substream(name))
    for (const substream of substreams) substream.on('error', () => {}).write('before')
    await settle()
    const [failed, aborted, destroyed] = substreams
    failed.error(failure('it failed', TypeError))
    aborted.destroy(failure('it was aborted'))
    destroyed.destroy()
  },
]

const ON_A_LINK = [
  (mux) => mux.ping(),

  async function requests(mux) {
    const substream = mux.substream('requests')
    await substream.request('add', [1, 2n])
    const controller = new AbortController()
    const cancelled = substream.request('wait', undefined, { signal: controller.signal })
    await settle()
    controller.abort(failure('no longer wanted'))
    await cancelled.catch(() => {})
    substream.end()
    mux.substream('questions').end()
  },

  async function sink(mux) {
    const writable = new Writable({ write: (_chunk, _encoding, done) => done() })
    const substream = mux.substream('sink')
    substream.send('streams', { writable })
    substream.end()
    await once(writable, 'finish')
  },
]
