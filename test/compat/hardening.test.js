import assert from 'node:assert/strict'
import { once } from 'node:events'
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import MuxDemux from 'submux/mux-demux'
import Jsonb from 'submux/mux-demux/jsonb'
import Msgpack, { wrap } from 'submux/mux-demux/msgpack'
import muxdemux from 'submux/muxdemux'
import channels from 'submux/stream-channels'
import { bytesOf, closed, KiB, MiB, outcome, pattern, range } from '../support/streams.js'
import { record, turns } from '../support/streams.js'
import { FAILURES } from '../support/failures.js'

setFlagsFromString('--expose-gc')
const collectGarbage = runInNewContext('gc')

const line = (...tuple) => `${JSON.stringify(tuple)}\n`
const open = (id, meta) => line(id, 'new', { meta, opts: { readable: true, writable: true } })

function heapInUse() {
  collectGarbage()
  return process.memoryUsage().heapUsed
}

describe("a drop-in's listener", () => {
  const wrapped = () => MuxDemux({ wrapper: wrap })

  for (const [how, fail] of Object.entries(FAILURES)) {
    for (const [event, [make, provoke]] of Object.entries({
      channel: [channels, (mux) => mux.write(Buffer.of(1, 0))],
      tick: [channels, (mux) => mux.setTimeout(4)],
      timeout: [channels, (mux) => mux.setTimeout(4)],
      unknown: [MuxDemux, (mux) => mux.write(line('nobody', 'data', 1))],
      connection: [
        wrapped,
        (mux) =>
          Msgpack()
            .on('data', (data) => mux.write(data))
            .createStream(),
      ],
    })) {
      it(`for '${event}' goes to 'listenerError' if it ${how}, and the mux carries on`, async () => {
        const error = new Error('failed')
        const mux = make().once(event, () => fail(error))
        const reported = once(mux, 'listenerError')
        provoke(mux)
        assert.deepEqual(await reported, [error])
        assert.equal(mux.destroyed, false)
        mux.destroy()
      })
    }
  }
})

describe("what a drop-in holds of a peer's", () => {
  it('stops the input of stream-channels for closed channels whose readers are behind', async () => {
    const [sender, mux] = [channels(), channels((channel) => channel.pause())]
    const arrived = record(mux, 'channel')
    for (const _ of range(8)) sender.createChannel().end(pattern(100 * KiB))
    sender.finalize()
    const bytes = await bytesOf(sender)
    // Each chunk opens a channel, fills it and closes it.
    const size = bytes.length / 8
    for (const n of range(8)) mux.write(bytes.subarray(n * size, (n + 1) * size))
    for (const n of range(8)) {
      await turns()
      assert.equal(arrived.length, n + 1)
      assert.deepEqual(await bytesOf(arrived[n].resume()), pattern(100 * KiB))
    }
  })

  /** Writes a large channel that closes, and then a small one, to a mux with this listener. */
  async function largeThenSmall(onChannel) {
    const [sender, mux] = [channels(), channels(onChannel)]
    const arrived = record(mux, 'channel')
    for (const content of [pattern(100 * KiB), 'second']) sender.createChannel().end(content)
    sender.finalize()
    const bytes = await bytesOf(sender)
    // The second channel takes the last ten bytes.
    for (const chunk of [bytes.subarray(0, -10), bytes.subarray(-10)]) mux.write(chunk)
    await turns()
    return { mux, arrived }
  }

  it('stops it only for a moment for a closed channel of which only the start is read', async () => {
    const peek = (channel) => channel.once('readable', () => channel.read(4))
    const { mux, arrived } = await largeThenSmall(peek)
    assert.equal(arrived.length, 1, 'its reader may be between two reads')
    await once(mux, 'channel')
    assert.equal(arrived[0].readableLength, 100 * KiB - 4)
  })

  it('does not stop it for a closed channel that is ignored', async () => {
    const { arrived } = await largeThenSmall()
    assert.equal(String(await bytesOf(arrived[1])), 'second')
  })

  it('calls back a write to stream-channels that waits, when the mux is destroyed', async () => {
    const sender = channels()
    sender.createChannel().end(pattern(100 * KiB))
    sender.finalize()
    const [mux, bytes] = [channels((channel) => channel.pause()), await bytesOf(sender)]
    const written = new Promise((resolve) => mux.write(bytes, resolve))
    await turns()
    mux.destroy()
    assert.equal((await written).code, 'MUX_CLOSED')
  })

  for (const [name, [make, event, create]] of Object.entries({
    'stream-channels': [channels, 'channel', (mux) => mux.createChannel()],
    'mux-demux/jsonb': [Jsonb, 'connection', (mux) => mux.createStream()],
    'mux-demux/msgpack': [Msgpack, 'connection', (mux) => mux.createStream()],
    muxdemux: [muxdemux, 'substream', (mux) => mux.substream('s')],
  })) {
    it(`keeps only the bytes of a small write alive, in ${name}`, async () => {
      const sender = make()
      const arrival = once(sender.pipe(make()), event)
      create(sender).write(Buffer.from('small'))
      const [data] = await once((await arrival).at(-1), 'data')
      assert.deepEqual([String(data), data.buffer.byteLength], ['small', 5])
    })
  }

  it('keeps no meta of the streams that mux-demux refuses, while the peer does not read', async () => {
    const mux = MuxDemux({ maxSubstreams: 1 }, () => {})
    mux.createStream().write('x'.repeat(MiB))
    await turns()
    const before = heapInUse()
    for (const id of range(32)) mux.write(open(String(id), 'm'.repeat(MiB)))
    await turns()
    assert.ok(heapInUse() - before < 8 * MiB)
    assert.equal(mux.destroyed, false)
  })

  for (const afterEnd of [false, true]) {
    const failing = (id, reason) =>
      open(id) + line(id, 'data', 1) + (afterEnd ? line(id, 'end') : '') + line(id, 'error', reason)

    it(`refuses a reason that is nested too deep, ${afterEnd ? 'after' : 'before'} the end`, async () => {
      const mux = MuxDemux({ maxDepth: 2 })
      const arrival = once(mux, 'connection')
      mux.write(failing('a', { a: [[[]]] }))
      const [stream] = await arrival
      await assert.rejects(outcome(stream.resume()), { code: 'MUX_LIMIT' })
      assert.equal(mux.destroyed, false)
    })
  }

  it('makes a list that is sent as a reason the cause, and not a property for each item', async () => {
    const mux = MuxDemux()
    const arrival = once(mux, 'connection')
    mux.write(open('a') + line('a', 'error', [1, 2]))
    const [stream] = await arrival
    await closed(stream)
    assert.deepEqual([Object.keys(stream.errored), stream.errored.cause], [[], [1, 2]])
  })
})

describe('bytes that their owner reuses after the callback', () => {
  for (const Bytes of [Buffer, Uint8Array]) {
    it(`stay as they were in the packets of raw mux-demux, as a ${Bytes.name}`, async () => {
      const mux = MuxDemux({ wrapper: 'raw' })
      const packets = record(mux, 'data')
      const bytes = Bytes.from([1, 2])
      await new Promise((resolve) => mux.createStream().write(bytes, resolve))
      bytes.fill(0)
      assert.deepEqual(packets.at(-1)[2], Bytes.from([1, 2]))
    })
  }

  it('stay as they were in a channel of stream-channels', async () => {
    const mux = channels()
    const arrival = once(mux, 'channel')
    const input = Buffer.of(2, 0, 7, 1, 0)
    await new Promise((resolve) => mux.write(input, resolve))
    input.fill(0)
    assert.deepEqual(await bytesOf((await arrival)[0]), Buffer.of(7))
  })

  it('stay as they were when muxdemux passes them on', async () => {
    const mux = muxdemux()
    const output = record(mux, 'data')
    const input = Buffer.from('no packet')
    await new Promise((resolve) => mux.write(input, resolve))
    input.fill(0)
    await turns()
    assert.equal(output.join(''), 'no packet')
  })
})
