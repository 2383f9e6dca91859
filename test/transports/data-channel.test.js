import assert from 'node:assert/strict'
import { once } from 'node:events'
import { finished } from 'node:stream/promises'
import { fromDataChannel } from 'submux/transports'
import { bytesOf, KiB, MiB, pattern, range, record, textOf, turns } from '../support/streams.js'
import { StandInDataChannel } from './stand-ins.js'

const PREMATURE = { code: 'ERR_STREAM_PREMATURE_CLOSE' }

describe('fromDataChannel, on a stand-in', () => {
  let near
  let far

  beforeEach(() => void ([near, far] = StandInDataChannel.pair()))
  afterEach(() => near.cut())

  it('may be written to and ended while the channel is connecting', async () => {
    fromDataChannel(near).end('early')
    const text = textOf(fromDataChannel(far))
    await turns()
    near.open()
    assert.equal(await text, 'early')
  })

  it('fails if the channel does not open', async () => {
    const transport = fromDataChannel(near)
    near.cut()
    await assert.rejects(finished(transport), { code: 'MUX_CLOSED', message: /could not open/ })
  })

  it('closes early on a channel that has closed already', async () => {
    near.readyState = 'closed'
    await assert.rejects(finished(fromDataChannel(near).resume()), PREMATURE)
  })

  it('refuses a channel that may lose or reorder messages', () => {
    for (const options of [{ ordered: false }, { maxRetransmits: 0 }, { maxPacketLifeTime: 50 }]) {
      const channel = Object.assign(new StandInDataChannel(), options)
      assert.throws(() => fromDataChannel(channel), { name: 'TypeError', message: /reliable/ })
    }
  })

  it('sends at most 16 KiB at a time, and waits for a congested channel', async () => {
    near.open()
    const [a, b] = [fromDataChannel(near), fromDataChannel(far)]
    await turns()
    let largest = 0
    far.addEventListener(
      'message',
      ({ data }) => (largest = Math.max(largest, data.byteLength ?? 0)),
    )
    near.stall(true)
    a.end(pattern(4 * MiB))
    await turns()
    assert.ok(near.bufferedAmount < MiB)
    near.stall(false)
    assert.ok((await bytesOf(b)).equals(pattern(4 * MiB)))
    assert.ok(largest > 0 && largest <= 16 * KiB, `a message of ${largest} bytes`)
  })

  it('closes the channel only once its buffer is empty', async () => {
    near.open()
    const [a, b] = [fromDataChannel(near), fromDataChannel(far)]
    await turns()
    near.stall(true)
    a.end('last')
    await turns()
    assert.equal(near.readyState, 'open')
    near.stall(false)
    assert.equal(await textOf(b), 'last')
  })

  it('notices at the next write that the channel has closed with no event', async () => {
    near.open()
    const transport = fromDataChannel(near)
    near.readyState = 'closed'
    transport.write('x')
    await assert.rejects(finished(transport), PREMATURE)
  })

  it('fails with the error that send throws', async () => {
    near.open()
    const transport = fromDataChannel(near)
    near.send = () => assert.fail(new DOMException('queue full', 'OperationError'))
    transport.write('x')
    await assert.rejects(finished(transport), { name: 'OperationError' })
  })

  describe('with a listener that starts part of the way through', () => {
    /** The sender writes three chunks, and `missed` of its messages arrive before the listener. */
    function startAfter(missed) {
      near.open()
      near.stall(true)
      const sender = fromDataChannel(near)
      for (const chunk of ['one ', 'two ', 'three']) sender.write(chunk)
      for (let n = 0; n < missed; n++) near.step()
      return [sender, fromDataChannel(far)]
    }

    // Two greetings, and a signal behind each chunk.
    for (const missed of range(9)) {
      it(`delivers each byte once if ${missed} of 8 messages were missed`, async () => {
        const [sender, receiver] = startAfter(missed)
        near.stall(false)
        sender.end('!')
        assert.equal(await textOf(receiver), 'one two three!')
      })

      it(`delivers a long start once, each way, if ${missed} messages were missed`, async () => {
        const streams = startAfter(missed)
        const chunks = streams.map((stream) => record(stream, 'data'))
        for (const stream of streams) stream.write(pattern(10 * KiB))
        near.stall(false)
        await turns(100)
        await Promise.all(streams.map((stream) => finished(stream.end())))
        assert.deepEqual(
          chunks.map((each) => Buffer.concat(each)),
          [pattern(10 * KiB), Buffer.concat([Buffer.from('one two three'), pattern(10 * KiB)])],
        )
      })
    }

    it('does not end cleanly if what it missed never comes', async () => {
      const [, receiver] = startAfter(3)
      near.close()
      near.stall(false)
      await assert.rejects(finished(receiver.resume()), PREMATURE)
    })

    it('fails, and skips nothing silently, if a stall hides that it was late', async () => {
      const [, receiver] = startAfter(4)
      const chunks = record(receiver, 'data')
      near.step()
      await once(receiver, 'data')
      near.stall(false)
      await assert.rejects(finished(receiver), { code: 'MUX_PROTOCOL' })
      assert.equal(chunks[0].toString(), 'two ')
    })
  })
})
