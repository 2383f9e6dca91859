import assert from 'node:assert/strict'
import { once } from 'node:events'
import { PassThrough } from 'node:stream'
import { connect, muxdemux } from 'submux'
import { tcp } from '../support/connections.js'
import { wires } from '../support/links.js'
import { chunksOf, closed, outcome, record, textOf, turns } from '../support/streams.js'
import { FINISH, KiB, pattern, range } from '../support/streams.js'

const BROKEN = { code: 'MUX_PROTOCOL' }

// The binary wire, spelled out here so that these tests do not lean on the encoder.
const varint = (n) => (n < 128 ? [n] : [128 + (n % 128), ...varint(Math.floor(n / 128))])
const sized = (bytes) => Buffer.concat([Buffer.from(varint(bytes.length)), bytes])
const frame = (channel, type, payload = []) =>
  sized(Buffer.concat([Buffer.from(varint(channel * 16 + type)), Buffer.from(payload)]))
const envelope = (frames, version = 1) =>
  Buffer.concat([
    Buffer.from(`\xf8mux${String.fromCharCode(version)}\x04peer`, 'latin1'),
    sized(Buffer.concat(frames)),
  ])
const [BYTES_FRAME, END_FRAME, UNKNOWN_FRAME] = [3, 6, 15]

/** The first thing that a mux called `peer` sends after `act`. */
async function opening(options, act = (mux) => mux.substream('s')) {
  const mux = muxdemux({ id: 'peer', ...options })
  act(mux)
  return (await once(mux, 'data'))[0]
}

describe('the json and object wires', () => {
  for (const wire of ['json', 'object']) {
    describe(`as ${wire}`, () => {
      const packet = (fields) => {
        const object = { substream: 's', source: 'peer', ...fields }
        return wire === 'object' ? object : JSON.stringify(object)
      }
      const create = (options) => muxdemux({ wire, objectMode: wire === 'object', ...options })

      function opened(options, open = {}) {
        const demux = create(options)
        const stream = demux.substream('s')
        demux.write(packet({ new: true, ...open }))
        return { demux, stream, call: (method, ...args) => demux.write(packet({ method, args })) }
      }

      it("write muxdemux 1.1's packets, and no more keys than those", async () => {
        const mux = create({ id: 'one' })
        const stream = mux.substream('s')
        stream.write('text')
        stream.emit('e', 1, { a: [true] })
        stream.end()
        const packets =
          wire === 'object'
            ? await chunksOf(mux)
            : (await textOf(mux))
                .trim()
                .split('\n')
                .map((line) => JSON.parse(line))
        const from = { substream: 's', source: 'one' }
        assert.deepEqual(packets, [
          { ...from, new: true },
          { ...from, method: 'write', args: ['text'] },
          { ...from, method: 'emit', args: ['e', 1, { a: [true] }] },
          { ...from, method: 'end', args: [] },
        ])
      })

      it('read them, with a last chunk in the end', async () => {
        const { stream, call } = opened()
        call('write', 'one ')
        call('emit', 'e', null, 2)
        call('end', 'two')
        const [args, chunks] = await Promise.all([once(stream, 'e'), chunksOf(stream)])
        assert.deepEqual([args, chunks.join('')], [[null, 2], 'one two'])
      })

      it('let no packet call a method of a substream', async () => {
        const { stream, call } = opened()
        const calls = []
        const methods = ['destroy', 'pause', 'removeAllListeners', 'setEncoding', 'cork', 'custom']
        for (const method of methods) stream[method] = () => calls.push(method)
        for (const method of [...methods, 'constructor', '__proto__']) call(method, 'hex')
        call('emit', 'after')
        await once(stream, 'after')
        assert.deepEqual(calls, [])
      })

      it('let no event name reach what every object inherits', async () => {
        const { demux, stream, call } = opened()
        const thrown = record(demux, 'listenerError')
        for (const name of Object.getOwnPropertyNames(Object.prototype)) call('emit', name, 'x', 1)
        call('emit', 'after')
        await once(stream, 'after')
        await turns()
        assert.deepEqual(thrown, [])
      })

      it("let no packet raise one of a stream's own events", async () => {
        const { stream, call } = opened()
        const events = ['data', 'end', 'finish', 'close', 'drain', 'pause', 'pipe', 'newListener']
        const raised = []
        for (const event of events)
          stream.on(event, (value) => value === 'forged' && raised.push(event))
        stream.onAny((event) => raised.push(event))
        for (const event of [...events, 'after']) call('emit', event, 'forged')
        await once(stream, 'after')
        assert.deepEqual(raised, ['after'])
      })

      it('fail the mux on a broken packet', async () => {
        for (const fields of [
          { method: 'write', args: 'no list' },
          { method: 'emit', args: [] },
          { method: 'credit', args: [-1] },
          { method: 'fragment', args: ['messages', 1, 'AAAA'] },
          { method: 'write', args: [], substream: {} },
        ]) {
          const { demux, stream } = opened()
          demux.write(packet(fields))
          await assert.rejects(outcome(demux), BROKEN)
          await assert.rejects(outcome(stream), { cause: demux.errored })
        }
      })

      it('say so when the peer writes another version', async () => {
        const { demux } = opened({}, { version: 2 })
        await assert.rejects(outcome(demux), { ...BROKEN, message: /version 1.*version 2/ })
      })

      it('cut off a peer that ignores credit', async () => {
        const { demux, call } = opened({ circular: true, window: 64 * KiB }, { window: KiB })
        for (let n = 0; n < 60; n++) call('write', 'x'.repeat(KiB))
        assert.equal(demux.destroyed, false)
        for (let n = 0; n < 5; n++) call('write', 'x'.repeat(KiB))
        await assert.rejects(outcome(demux), { ...BROKEN, message: /credit.*"s"/ })
      })

      it('refuse a name over 1 KiB from the peer', async () => {
        const { demux, stream, call } = opened()
        const warned = once(demux, 'warning')
        demux.write(packet({ substream: 'é'.repeat(513), new: true }))
        assert.equal((await warned)[0].code, 'MUX_LIMIT')
        call('emit', 'é'.repeat(513))
        call('end')
        await assert.rejects(outcome(stream), { code: 'MUX_LIMIT' })
      })
    })
  }
})

describe('the binary wire', () => {
  async function opened(options = {}) {
    const demux = muxdemux(options)
    const stream = demux.substream('s')
    demux.write(await opening(options))
    return { demux, stream }
  }

  it('skips a frame of a type that it does not know, and passes it on', async () => {
    const { demux, stream } = await opened()
    const output = record(demux, 'data')
    const unknown = [frame(0, UNKNOWN_FRAME), frame(1, UNKNOWN_FRAME, 'from the future')]
    const bytes = envelope([...unknown, frame(1, BYTES_FRAME, 'known'), frame(1, END_FRAME)])
    demux.write(bytes)
    assert.equal(await textOf(stream), 'known')
    await closed(demux)
    assert.ok(Buffer.concat(output).includes(bytes))
  })

  it('ignores frames for a substream that it does not know', async () => {
    const { demux, stream } = await opened({ circular: true })
    demux.write(envelope([frame(9, BYTES_FRAME, 'lost'), frame(9, END_FRAME), frame(1, END_FRAME)]))
    assert.equal(await textOf(stream), '')
  })

  it('says so when the peer writes another version', async () => {
    const demux = muxdemux().end(envelope([], 2))
    await assert.rejects(outcome(demux), { ...BROKEN, message: /version 1.*version 2/ })
  })

  it('fails the mux on a frame that runs past its envelope', async () => {
    const { demux, stream } = await opened()
    demux.write(envelope([frame(1, BYTES_FRAME, 'cut').subarray(0, -1)]))
    await assert.rejects(outcome(demux), BROKEN)
    await assert.rejects(outcome(stream), { code: 'MUX_UNEXPECTED_ERROR', cause: demux.errored })
  })

  it('refuses an enormous frame on seeing its length', async () => {
    const { demux } = await opened()
    demux.write(envelope([Buffer.from([...varint(2 ** 31), 17])]))
    await assert.rejects(outcome(demux), { code: 'MUX_LIMIT', message: /maxMessageSize/ })
  })

  it('cuts off a peer that ignores credit', async () => {
    const { demux } = await opened({ circular: true, window: 64 * KiB })
    const writes = (count) => envelope(range(count).map(() => frame(1, BYTES_FRAME, pattern(KiB))))
    demux.write(writes(60))
    assert.equal(demux.destroyed, false)
    demux.write(writes(5))
    await assert.rejects(outcome(demux), { ...BROKEN, message: /credit.*"s"/ })
  })
})

describe('input that ends inside a packet', () => {
  for (const wire of ['binary', 'json']) {
    it(`is an error wherever it is cut, on the ${wire} wire`, async () => {
      const bytes = await opening({ wire, circular: true })
      for (let length = 1; length < bytes.length - 1; length++) {
        const readable = new PassThrough().end(bytes.subarray(0, length))
        const mux = connect({ readable, writable: new PassThrough() }, { wire })
        const stream = mux.substream('s')
        await assert.rejects(outcome(mux), BROKEN)
        await assert.rejects(outcome(stream), { ...FINISH, cause: mux.errored })
      }
    })
  }
})

describe('two ends that do not match', () => {
  for (const ours of wires) {
    for (const theirs of wires.filter((wire) => wire !== ours)) {
      it(`fail a demux on the ${ours} wire that is fed the ${theirs} wire`, async () => {
        const mux = muxdemux({ wire: theirs })
        mux.substream('s')
        const message = new RegExp(`wire: '${ours}'.*wire: '${theirs}'`)
        await assert.rejects(outcome(mux.pipe(muxdemux({ wire: ours }))), { ...BROKEN, message })
      })
    }
  }

  describe('over a socket', () => {
    let ends

    beforeEach(async () => {
      ends = await tcp.open()
    })

    afterEach(() => ends.close())

    for (const [speaker, listener] of [
      ['binary', 'json'],
      ['json', 'binary'],
    ]) {
      it(`both fail and say why, though only the ${speaker} end speaks`, async () => {
        const muxes = [connect(ends.a, { wire: speaker }), connect(ends.b, { wire: listener })]
        const stream = muxes[0].substream('s')
        for (const end of [...muxes, stream]) await assert.rejects(outcome(end), /same wire/)
      })
    }

    it('fail with an error that names wire when muxdemux.obj() is piped to bytes', async () => {
      const mux = muxdemux.obj()
      const stream = mux.substream('s')
      ends.a.pipe(mux).pipe(ends.a)
      await assert.rejects(outcome(mux), { name: 'MuxError', message: /wire: 'binary'/ })
      await assert.rejects(outcome(stream), /wire/)
    })

    it('fail the same way in connect', async () => {
      await assert.rejects(outcome(connect(ends.a, { wire: 'object' })), /wire: 'binary'/)
    })
  })
})
