import assert from 'node:assert/strict'
import { once } from 'node:events'
import { createRequire } from 'node:module'
import { Duplex, Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { mock } from 'node:test'
import fc from 'fast-check'
import original from 'stream-channels'
import channels from 'submux/stream-channels'
import { Mux } from '../../dist/streams/mux.js'
import { tcp } from '../support/connections.js'
import { chunksOf, closed, KiB, MiB, offer, pattern, range } from '../support/streams.js'
import { record, textOf, turns } from '../support/streams.js'
import { anyChunking, rechunk } from '../wire/chunks.js'
import { SEARCH } from '../wire/recordings.js'

const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex')

/** The chunks of each of the next `count` channels. The original closes one before its end. */
function contents(mux, count) {
  const read = (channel) => {
    const chunks = record(channel, 'data')
    return once(channel, 'end').then(() => chunks)
  }
  const all = []
  return new Promise((resolve) => {
    mux.on('channel', (channel) => {
      if (all.push(read(channel)) === count) resolve(Promise.all(all))
    })
  })
}

async function outputOf(factory, script) {
  const mux = factory()
  const chunks = record(mux, 'data')
  await script(mux)
  await turns()
  mux.destroy()
  return Buffer.concat(chunks)
}

describe('submux/stream-channels', () => {
  it('is the factory itself under require, and works with or without new', () => {
    assert.equal(createRequire(import.meta.url)('submux/stream-channels'), channels)
    for (const mux of [channels(), new channels(), channels(null)]) {
      assert.ok(mux instanceof channels && mux instanceof Duplex)
      assert.equal(mux.limit, 1024)
    }
  })

  it('gives its own channels back when piped to itself', async () => {
    const texts = []
    const mux = channels((channel) => texts.push(textOf(channel)))
    mux.createChannel().end('one')
    mux.createChannel().end('two')
    mux.pipe(mux)
    while (texts.length < 2) await once(mux, 'channel')
    assert.deepEqual(await Promise.all(texts), ['one', 'two'])
  })

  for (const [direction, sending, receiving] of [
    ['to the original', channels, original],
    ['from the original', original, channels],
    ['to itself', channels, channels],
  ]) {
    describe(`over TCP, ${direction}`, () => {
      let connection, sender, receiver

      beforeEach(async () => {
        connection = await tcp.open()
        sender = sending()
        receiver = receiving()
        connection.a
          .on('error', () => {})
          .pipe(sender)
          .pipe(connection.a)
        connection.b
          .on('error', () => {})
          .pipe(receiver)
          .pipe(connection.b)
      })

      afterEach(async () => {
        sender.destroy()
        receiver.destroy()
        await connection.close()
      })

      it('carries each write as one chunk, on 200 channels at once', async () => {
        const writes = range(200).map((id) => [pattern(id + 1), pattern(id === 7 ? MiB : 3)])
        const received = contents(receiver, writes.length)
        const outgoing = writes.map(() => sender.createChannel())
        for (const turn of [0, 1]) outgoing.forEach((each, id) => each.write(writes[id][turn]))
        for (const channel of outgoing) channel.end()
        assert.deepEqual(await received, writes)
      })

      it('keeps the same id apart in the two directions', async () => {
        receiver.on('channel', (channel) => channel.pipe(receiver.createChannel()))
        const echoed = contents(sender, 1)
        sender.createChannel().end('ping')
        assert.deepEqual(await echoed, [[Buffer.from('ping')]])
      })

      it('carries more channels than the limit, one after another', async () => {
        const received = contents(receiver, 2000)
        for (const index of range(2000)) {
          sender.createChannel().end(String(index % 10))
          if (index % 500 === 0) await turns(1)
        }
        const texts = (await received).map(String)
        assert.deepEqual(
          texts,
          range(2000).map((index) => String(index % 10)),
        )
      })

      it('holds up every channel for a slow reader, and loses nothing', async () => {
        const chunk = pattern(64 * KiB)
        const arrival = once(receiver, 'channel')
        const progress = offer(sender.createChannel(), 1024, () => chunk)
        const [slow] = await arrival
        for (let before; progress.written !== before; await turns(50)) before = progress.written
        const others = record(receiver, 'channel')
        const other = contents(receiver, 1)
        sender.createChannel().end('behind')
        await turns(50)
        assert.ok(connection.b.bytesRead < 8 * MiB, `${connection.b.bytesRead} bytes were read`)
        // The original sometimes goes on taking writes, into a buffer of its own.
        if (sending === channels) assert.ok(progress.written < 1024)
        assert.equal(others.length, 0)
        let length = 0
        await once(
          slow.on('data', (data) => (length += data.length)),
          'end',
        )
        assert.equal(length, 64 * MiB)
        assert.equal(String(await other), 'behind')
      })

      it('is heard while idle, through its keep-alives', async () => {
        sender.setTimeout(40)
        const [bytes] = await once(connection.b, 'data')
        assert.equal(bytes[0], 0)
        const received = contents(receiver, 1)
        sender.createChannel().end('still here')
        assert.equal(String(await received), 'still here')
      })
    })
  }

  describe('on the wire', () => {
    const anySteps = fc.array(
      fc.tuple(
        fc.constantFrom('create', 'create', 'write', 'write', 'end', 'destroy'),
        fc.nat(),
        fc.oneof(fc.integer({ min: 1, max: 200 }), fc.integer({ min: 1, max: 100_000 })),
      ),
      { maxLength: 30, size: 'max' },
    )

    const play = (steps) => async (mux) => {
      const open = []
      for (const [action, which, size] of steps) {
        if (action === 'create' || open.length === 0) open.push(mux.createChannel())
        else if (action === 'write') open[which % open.length].write(pattern(size))
        else open.splice(which % open.length, 1)[0][action]()
        await turns(1)
      }
    }

    it('writes the same bytes as the original', async () => {
      const property = fc.asyncProperty(anySteps, async (steps) => {
        assert.deepEqual(
          await outputOf(channels, play(steps)),
          await outputOf(original, play(steps)),
        )
      })
      await fc.assert(property, SEARCH)
    })

    it('reads what the original reads, however the input is split', async () => {
      const read = async (factory, chunks) => {
        const seen = []
        const mux = factory((channel) => {
          const events = record(channel, 'data')
          seen.push([channel.id, events])
          channel.on('end', () => events.push('end'))
        })
        for (const chunk of chunks) mux.write(chunk)
        while (mux._writableState.length > 0) await turns(1)
        await turns()
        return seen
      }
      const property = fc.asyncProperty(anySteps, anyChunking, async (steps, lengths) => {
        const small = steps.map(([action, which, size]) => [action, which, (size % 3000) + 1])
        const chunks = rechunk(await outputOf(original, play(small)), lengths)
        assert.deepEqual(await read(channels, chunks), await read(original, chunks))
      })
      await fc.assert(property, SEARCH)
    })

    it('says nothing of a channel before its first write', async () => {
      const script = (mux) => {
        mux.createChannel()
        mux.createChannel().write('a')
      }
      assert.deepEqual(await outputOf(channels, script), hex('02 01 61'))
    })

    it('reuses the lowest free id', () => {
      const mux = channels()
      const open = range(4).map(() => mux.createChannel())
      open[2].end()
      open[0].destroy()
      assert.deepEqual(
        range(3).map(() => mux.createChannel().id),
        [0, 2, 4],
      )
    })

    it('does not take an empty write for a close', async () => {
      const script = (mux) => {
        const channel = mux.createChannel()
        for (const text of ['a', '', 'b']) channel.write(text)
      }
      assert.deepEqual(await outputOf(channels, script), hex('02 00 61  02 00 62'))
    })

    it('sends what was written before a destroy or an error, then closes', async () => {
      for (const fail of [(c) => c.destroy(), (c) => c.emit('error', new Error('failed'))]) {
        const script = (mux) => {
          const channel = mux.createChannel().on('error', () => {})
          channel.write('a')
          fail(channel)
        }
        assert.deepEqual(await outputOf(channels, script), hex('02 00 61  01 00'))
      }
    })

    it('keeps custom events local', async () => {
      let heard
      const script = (mux) => {
        const channel = mux.createChannel().on('custom', (value) => (heard = value))
        channel.emit('custom', script)
      }
      assert.equal((await outputOf(channels, script)).length, 0)
      assert.equal(heard, script)
    })

    it('writes preallocated frames as they are, like the original', async () => {
      const script = (mux) => {
        range(130).forEach(() => mux.createChannel())
        const channel = mux.createChannel({ preallocated: true })
        const frame = channel.preallocate(200)
        assert.equal(channel.idLength, 2)
        channel.end(frame.fill('a', frame.length - 200))
      }
      assert.deepEqual(await outputOf(channels, script), await outputOf(original, script))
    })
  })

  describe('limits', () => {
    for (const { name, options, allowed, refused } of [
      { name: 'an id of 1,024', options: {}, allowed: '03 ff07 61', refused: '03 8008 61' },
      {
        name: 'an id at a given limit',
        options: { limit: 2 },
        allowed: '02 01 61',
        refused: '02 02 61',
      },
      { name: 'a frame over 5 MiB', options: {}, allowed: '8080c002', refused: '8180c002' },
      {
        name: 'a frame over a given messageLimit',
        options: { messageLimit: 3 },
        allowed: '03 00 6161',
        refused: '04 00',
      },
    ]) {
      it(`fails for ${name}, where the original does`, async () => {
        const errorFor = async (factory, input) => {
          const mux = factory(options)
          const errors = record(mux, 'error')
          mux.write(hex(input))
          await turns()
          return errors[0]
        }
        assert.equal(await errorFor(original, allowed), undefined)
        assert.equal(await errorFor(channels, allowed), undefined)
        assert.ok(await errorFor(original, refused))
        assert.equal((await errorFor(channels, refused)).code, 'MUX_LIMIT')
      })
    }

    it('fails for broken input without throwing, even with no listener', async () => {
      for (const input of ['ff'.repeat(9), '01 80', '05 00 61']) {
        const mux = channels()
        await closed(mux.end(hex(input)))
        assert.equal(mux.errored.code, 'MUX_PROTOCOL')
      }
    })
  })

  describe('ends', () => {
    it('works in pipeline() and for await', async () => {
      const mux = channels()
      const arrival = once(mux.pipe(mux), 'channel')
      const sent = pipeline(Readable.from(['a', 'b']), mux.createChannel())
      const [channel] = await arrival
      let text = ''
      for await (const chunk of channel) text += chunk
      await sent
      assert.equal(text, 'ab')
    })

    it('never lets a channel that is cut off look complete', async () => {
      const mux = channels()
      const arrival = once(mux, 'channel')
      mux.end(hex('02 00 61'))
      const [channel] = await arrival
      await assert.rejects(chunksOf(channel), { code: 'MUX_UNEXPECTED_FINISH' })
    })

    it('does not close its channels on the wire when it fails', async () => {
      const script = async (mux) => {
        const channel = mux.createChannel()
        channel.write('a')
        await turns()
        mux.destroy(new Error('failed'))
        await closed(channel)
      }
      assert.deepEqual(await outputOf(channels, script), hex('02 00 61'))
    })

    it('drops the rest of a channel that its reader destroys, but not the next of that id', async () => {
      const mux = channels()
      mux.once('channel', (channel) => channel.destroy())
      mux.write(hex('02 00 61'))
      const next = contents(mux, 1)
      mux.write(hex('02 00 62  01 00  02 00 63  01 00'))
      assert.equal(String(await next), 'c')
    })

    it('is not stalled by a channel that nobody listens for', async () => {
      const sender = channels()
      sender.pipe(channels())
      const channel = sender.createChannel()
      const progress = offer(channel, 64, () => pattern(64 * KiB))
      await once(channel, 'finish')
      assert.equal(progress.written, 64)
    })

    it('keeps nothing of closed channels, even unread, and they stay readable', async () => {
      const mux = channels()
      const arrived = record(mux.pipe(mux), 'channel')
      const ending = range(3).map(() => closed(mux.createChannel().end('unread')))
      await Promise.all(ending)
      await turns()
      const { registry } = Mux.engineOf(mux)
      assert.deepEqual(
        [registry.channels.size, registry.unpaired.size, registry.idle],
        [0, 0, true],
      )
      assert.deepEqual(await Promise.all(arrived.map(textOf)), ['unread', 'unread', 'unread'])
    })

    it('ends its output at finalize(), after what was written, and goes on reading', async () => {
      const mux = channels()
      const complete = mux.createChannel()
      const unfinished = mux.createChannel()
      complete.end('a')
      mux.finalize()
      assert.deepEqual(Buffer.concat(await chunksOf(mux)), hex('02 00 61  01 00'))
      await Promise.all([closed(complete), closed(unfinished)])
      assert.deepEqual([complete.errored, unfinished.errored.code], [null, 'MUX_CLOSED'])
      assert.equal(mux.createChannel().errored.code, 'MUX_CLOSED')
      const received = contents(mux, 1)
      mux.write(hex('02 00 62  01 00'))
      assert.equal(String(await received), 'b')
    })
  })

  describe('setTimeout, on a stand-in clock', () => {
    const timers = new Set()

    // Node's mock timers keep running an interval that clears itself.
    beforeEach(() => {
      mock.method(globalThis, 'clearInterval', (timer) => timers.delete(timer))
      mock.method(globalThis, 'setInterval', (task, delay) => {
        const timer = { task, unref() {} }
        assert.equal(delay, 250)
        timers.add(timer)
        return timer
      })
    })

    afterEach(() => {
      mock.restoreAll()
      timers.clear()
    })

    async function tick(count) {
      for (let done = 0; done < count; done++) {
        for (const { task } of timers) task()
        await turns(1)
      }
    }

    it('ticks at a quarter, times out once at the fifth silent tick, and stays open', async () => {
      for (const factory of [channels, original]) {
        const mux = factory()
        const ticks = record(mux, 'tick')
        const timeouts = []
        mux.setTimeout(1000, () => timeouts.push(ticks.length))
        await tick(12)
        assert.deepEqual([ticks.length, timeouts, mux.destroyed], [5, [5], false])
      }
    })

    it('keeps an idle original alive, and is kept alive by it', async () => {
      const [ours, theirs] = [channels(), original()]
      const timeouts = [record(ours, 'timeout'), record(theirs, 'timeout')]
      ours.pipe(theirs).pipe(ours)
      ours.setTimeout(1000)
      theirs.setTimeout(1000)
      await tick(40)
      assert.deepEqual(timeouts, [[], []])
    })

    it('does not blame the peer while its own reader holds up the input', async () => {
      const mux = channels(() => {}).setTimeout(1000)
      mux.write(Buffer.concat([hex('818040 00'), pattern(MiB)]))
      const timeouts = record(mux, 'timeout')
      await tick(12)
      assert.deepEqual(timeouts, [])
    })

    it('stops at 0, and when the mux is destroyed', async () => {
      const [off, destroyed] = [channels().setTimeout(1000), channels().setTimeout(1000)]
      const ticks = [record(off.setTimeout(0), 'tick'), record(destroyed.destroy(), 'tick')]
      await tick(8)
      assert.deepEqual(ticks, [[], []])
    })
  })
})
