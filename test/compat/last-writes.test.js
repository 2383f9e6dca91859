import assert from 'node:assert/strict'
import { once } from 'node:events'
import { createRequire } from 'node:module'
import { PassThrough, Writable } from 'node:stream'
import { tcp } from '../support/connections.js'
import { chunksOf, KiB, range, record, textOf, turns } from '../support/streams.js'

const require = createRequire(import.meta.url)

const MUX_DEMUX = {
  make: (factory, onStream) => factory(onStream),
  open: (mux) => mux.createStream(),
}

const PACKAGES = {
  muxdemux: {
    make: (factory, onStream) => factory({ keepOpen: true, circular: true }, onStream),
    open: (mux) => mux.substream('last'),
  },
  'mux-demux': MUX_DEMUX,
  'mux-demux/jsonb': MUX_DEMUX,
  'mux-demux/msgpack': MUX_DEMUX,
  'stream-channels': { make: MUX_DEMUX.make, open: (mux) => mux.createChannel() },
}

const CLOSES = {
  'the socket is ended': ({ socket }) => socket.end(),
  'the socket is destroyed': ({ socket }) => socket.destroy(),
  'the mux is ended': ({ mux }) => mux.end(),
  'the mux is destroyed': ({ mux }) => mux.destroy(),
  'the mux fails': ({ mux }) => mux.destroy(new Error('failed')),
  'the stream and the socket are closed': ({ stream, socket }) => [stream.destroy(), socket.end()],
}

/** More than a mux and its reader take at once. */
const BLOCKS = range(40).map((n) => String(n % 10).repeat(16 * KiB))

/** Takes one chunk in each turn of the event loop. */
function slowly(destination) {
  return new Writable({
    write: (chunk, _encoding, callback) =>
      setImmediate(() => callback(void destination.write(chunk))),
  })
}

for (const [name, { make, open }] of Object.entries(PACKAGES)) {
  const dropIn = require(`submux/${name}`)
  // The original muxdemux cannot read packets that TCP has joined.
  const peers = {
    'a drop-in': dropIn,
    ...(name !== 'muxdemux' && { 'the original': require(name) }),
  }

  /** A mux, and the text of the first stream that it is sent, once that has ended. */
  function receiver(factory = dropIn) {
    let mux
    const text = new Promise((resolve) => {
      mux = make(factory, (stream) => {
        const chunks = record(stream, 'data')
        stream.on('end', () => resolve(chunks.join('')))
      })
    })
    return { mux, text }
  }

  describe(`the last writes of submux/${name}`, () => {
    let connection
    afterEach(() => connection?.close())

    async function overTcp(mux, peer) {
      connection = await tcp.open()
      for (const [each, socket] of [
        [mux, connection.a],
        [peer, connection.b],
      ]) {
        socket
          .on('error', () => {})
          .pipe(each)
          .pipe(socket)
      }
      return connection.a
    }

    for (const [who, factory] of Object.entries(peers)) {
      for (const [how, close] of Object.entries(CLOSES)) {
        it(`reach ${who} if ${how} in the same tick`, async () => {
          const [mux, peer] = [make(dropIn), receiver(factory)]
          const socket = await overTcp(mux, peer.mux)
          const stream = open(mux)
          stream.write('1')
          stream.write('2')
          stream.end('3')
          close({ socket, mux, stream })
          assert.equal(await peer.text, '123')
        })
      }
    }

    it('arrive from inside a listener, and with no end', async () => {
      let arrived
      const bye = new Promise((resolve) => (arrived = resolve))
      const peer = make(dropIn, (stream) =>
        stream.on('data', (data) => String(data) === 'bye' && arrived(data)),
      )
      const mux = make(dropIn, (stream) => {
        stream.once('data', () => {
          const reply = name === 'muxdemux' ? stream : open(mux)
          reply.write('bye')
          socket.end()
        })
      })
      const socket = await overTcp(mux, peer)
      open(peer).write('hello')
      assert.equal(String(await bye), 'bye')
    })

    for (const what of ['mux', 'stream']) {
      it(`get past a slow transport if the ${what} is destroyed`, async () => {
        const [mux, peer] = [make(dropIn), receiver()]
        mux.pipe(slowly(peer.mux))
        const stream = open(mux)
        for (const block of BLOCKS) stream.write(block)
        stream.end()
        ;({ mux, stream })[what].destroy()
        assert.equal(await peer.text, BLOCKS.join(''))
      })
    }

    it('are not lost to a write that follows the end of the transport', async () => {
      const [mux, peer] = [make(dropIn), receiver()]
      const transport = mux.pipe(slowly(peer.mux))
      open(mux).end('last')
      transport.end()
      const late = name === 'muxdemux' ? mux.substream('late') : open(mux)
      late.write('late')
      await once(transport, 'finish')
      assert.equal(await peer.text, 'last')
    })

    it('reach a mux in the same process only after the call', async () => {
      const heard = []
      const mux = make(dropIn)
      mux.pipe(make(dropIn, (stream) => stream.on('data', (data) => heard.push(String(data)))))
      const stream = open(mux)
      stream.write('first')
      await turns()
      stream.write('second')
      assert.deepEqual(heard, ['first'])
      await turns()
      assert.deepEqual(heard, ['first', 'second'])
    })
  })
}

describe('the last writes of submux/muxdemux, in a chain', () => {
  const muxdemux = require('submux/muxdemux')

  it('reach the original before its close, if a substream is destroyed behind a backlog', async () => {
    const mux = muxdemux()
    let text = ''
    const gone = new Promise((resolve) => {
      const peer = require('muxdemux')((stream) =>
        stream.on('data', (data) => (text += data)).on('close', resolve),
      )
      mux.pipe(slowly(peer.resume()))
    })
    const stream = mux.substream('last')
    for (const block of BLOCKS) stream.write(block)
    stream.destroy()
    await gone
    assert.equal(text, BLOCKS.join(''))
  })

  it('do not overtake the packet that they answer', async () => {
    const first = muxdemux()
    const middle = muxdemux((stream) => stream.end('answer'))
    const last = muxdemux()
    first.pipe(middle).pipe(last)
    await turns()
    first.substream('shared')
    const [, stream] = await once(last, 'substream')
    assert.equal(await textOf(stream), 'answer')
  })
})

describe('the last writes of submux/mux-demux, with a wrapper', () => {
  const MuxDemux = require('submux/mux-demux')
  const { wrap } = require('submux/mux-demux/msgpack')

  for (const blocks of [['small'], BLOCKS]) {
    it(`arrive if it is destroyed after ${blocks.length} of them`, async () => {
      const [mux, peer] = [MuxDemux({ wrapper: wrap }), MuxDemux({ wrapper: wrap })]
      mux.pipe(new PassThrough()).pipe(peer)
      const arrival = once(peer, 'connection')
      const stream = mux.createWriteStream()
      for (const block of blocks) stream.write(block)
      stream.end()
      mux.destroy()
      const [arrived] = await arrival
      assert.deepEqual(await chunksOf(arrived), blocks)
    })
  }
})
