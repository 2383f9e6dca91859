import assert from 'node:assert/strict'
import { getEventListeners, once } from 'node:events'
import { Readable } from 'node:stream'
import { finished, pipeline } from 'node:stream/promises'
import { setTimeout as sleep } from 'node:timers/promises'
import { vanishes } from '../support/leaks.js'
import { writeReusing } from '../support/reuse.js'
import { bytesOf, closed, KiB, MiB, offer, pattern } from '../support/streams.js'
import { range, textOf, turns } from '../support/streams.js'
import { carriers } from './carriers.js'

const PREMATURE = { code: 'ERR_STREAM_PREMATURE_CLOSE' }
const EVENTS = ['open', 'message', 'close', 'error', 'exit', 'bufferedamountlow']

const listenersOn = (end) => EVENTS.flatMap((event) => getEventListeners(end, event))

async function buffers(stream, length) {
  await vanishes(() => (stream.readableLength < length ? ['bytes that have not arrived'] : []))
}

for (const { name, adapt, open, hidesCuts } of carriers) {
  describe(`a transport over ${name}`, () => {
    let carrier
    let made

    function transport(side) {
      made.push(adapt(carrier.ends[side]))
      return made.at(-1)
    }

    const both = () => [transport(0), transport(1)]

    beforeEach(async () => {
      made = []
      carrier = await open()
    })

    afterEach(() => {
      for (const stream of made) stream.destroy()
      return carrier.close()
    })

    it('passes a clean close through pipeline at both ends', async () => {
      const [a, b] = both()
      const bytes = pattern(3 * MiB + 1)
      const chunks = []
      await Promise.all([
        pipeline(Readable.from([bytes.subarray(0, 7), bytes.subarray(7)]), a),
        pipeline(b, async (source) => {
          for await (const chunk of source) chunks.push(chunk)
        }),
        finished(a),
        finished(b),
      ])
      assert.ok(Buffer.concat(chunks).equals(bytes))
    })

    it('ends cleanly with nothing written, at both ends at once', async () => {
      const streams = both().map((stream) => stream.end())
      assert.deepEqual(await Promise.all(streams.map(textOf)), ['', ''])
      await Promise.all(streams.map(closed))
    })

    it('carries bulk both ways at once', async () => {
      const streams = both()
      const received = streams.map(async (stream) => {
        stream.write(pattern(4 * MiB))
        const chunks = []
        let length = 0
        for await (const chunk of stream.iterator({ destroyOnReturn: false })) {
          chunks.push(chunk)
          if ((length += chunk.length) >= 4 * MiB) return Buffer.concat(chunks)
        }
      })
      for (const bytes of await Promise.all(received)) assert.ok(bytes.equals(pattern(4 * MiB)))
    })

    it('keeps thousands of small writes in order, and skips empty ones', async () => {
      const [a, b] = both()
      const lines = range(5000).map((n) => (n % 10 ? `${n}\n` : ''))
      const [text] = await Promise.all([textOf(b), pipeline(Readable.from(lines), a)])
      assert.equal(text, lines.join(''))
    })

    it('loses nothing, the end included, to a peer that listens 500 ms late', async () => {
      const a = transport(0)
      a.write('first ')
      a.end('second')
      await sleep(500)
      assert.equal(await textOf(transport(1)), 'first second')
    })

    it("lets the writer reuse its buffer after each write's callback", async () => {
      const [a, b] = both()
      const [sent, received] = await Promise.all([writeReusing(a), bytesOf(b)])
      assert.ok(received.equals(sent))
    })

    it('lets it reuse a buffer that a late peer has yet to be sent', async () => {
      const [a, buffer] = [transport(0), Buffer.from('kept')]
      a.write(buffer, () => buffer.fill('-'))
      await turns()
      a.end()
      assert.equal(await textOf(transport(1)), 'kept')
    })

    it('holds a long write for a late peer, whichever side that is', async () => {
      transport(1).end(pattern(3 * MiB))
      await turns(100)
      assert.ok((await bytesOf(transport(0))).equals(pattern(3 * MiB)))
    })

    it('stops the writer while the peer does not read, and carries on when it does', async () => {
      const [a, b] = both()
      const chunk = pattern(64 * KiB)
      const progress = offer(a, 1024, () => chunk)
      await buffers(b, 1)
      for (let before = -1; before !== progress.written; await turns(200)) before = progress.written
      assert.ok(progress.written < 512, `${progress.written} of 1,024 chunks were taken`)
      let length = 0
      for await (const { length: more } of b) length += more
      assert.equal(length, 64 * MiB)
    })

    it("shows the peer's destroy as an early close, after what had arrived", async () => {
      const [a, b] = both()
      a.write('so far')
      await buffers(b, 6)
      a.destroy()
      await turns(20)
      const chunks = []
      await assert.rejects(finished(b.on('data', (chunk) => chunks.push(chunk))), PREMATURE)
      assert.equal(chunks.join(''), 'so far')
    })

    it('fails a write that is waiting when the stream is destroyed', async () => {
      const a = transport(0)
      const written = new Promise((resolve) => a.write(pattern(4 * MiB), resolve))
      a.destroy()
      assert.equal((await written).code, 'MUX_CLOSED')
    })

    it('stops an endless source when the peer gives up', async () => {
      const [a, b] = both()
      const chunk = pattern(KiB)
      const source = new Readable({ read: () => source.push(chunk) })
      b.once('data', () => b.destroy())
      await assert.rejects(pipeline(source, a))
    })

    if (!hidesCuts) {
      it('closes at both ends when the connection goes, with nobody reading', async () => {
        const [a, b] = both()
        a.write('x')
        await once(b, 'data')
        b.pause()
        carrier.cut()
        await Promise.all([closed(a), closed(b)])
        assert.deepEqual([a.errored, b.errored], [null, null])
      })
    }

    for (const way of ['end', 'destroy']) {
      it(`leaves no listener behind after ${way}()`, async () => {
        const before = carrier.ends.flatMap(listenersOn)
        const [a, b] = both()
        a.write('x')
        await once(b, 'data')
        a[way]()
        await Promise.all([closed(a), closed(b)])
        await vanishes(() => carrier.ends.flatMap(listenersOn).filter((f) => !before.includes(f)))
      })
    }

    it('refuses what it cannot adapt', () => {
      for (const wrong of [undefined, null, {}, 'ws://127.0.0.1']) {
        assert.throws(() => adapt(wrong), { name: 'TypeError', message: new RegExp(adapt.name) })
      }
    })
  })
}
