import assert from 'node:assert/strict'
import { once } from 'node:events'
import { Readable } from 'node:stream'
import { broadcast } from 'submux'
import { subscribed, useHubs } from '../hub/support.js'
import { chunksOf, KiB, range, settled, turns } from '../support/streams.js'
import { carriesOn, errorOf, fails, sent, UNSUPPORTED } from './support.js'
import { eachCrossing, ON_A_LINK, ONE_WAY, twins } from './ways.js'

const CHUNKS = [0, '', { at: new Date(1) }, Buffer.of(1), [null]]

async function* generate(chunks = CHUNKS) {
  yield* chunks
}

class Feed {
  #chunks = CHUNKS;

  [Symbol.asyncIterator]() {
    return generate(this.#chunks)
  }
}

/** A generator with no end. It has been started, since only then can its `finally` run. */
async function endless() {
  const source = { yielded: 0 }
  let finish
  source.finished = new Promise((resolve) => (finish = resolve))
  source.generator = (async function* () {
    try {
      for (; ; source.yielded++) yield Buffer.alloc(16 * KiB)
    } finally {
      finish()
    }
  })()
  await source.generator.next()
  return source
}

describe('an async iterable', () => {
  eachCrossing(({ linked, open }) => {
    let muxes
    beforeEach(async () => (muxes = await open()))

    for (const [kind, make] of Object.entries({
      'a generator': generate,
      'an instance with only private fields': () => new Feed(),
      'an object with only methods': () => ({ close() {}, [Symbol.asyncIterator]: generate }),
    })) {
      it(`arrives as a stream if it is ${kind}, alone and nested`, async () => {
        for (const way of Object.values(linked ? ON_A_LINK : ONE_WAY)) {
          const [alone] = await way(muxes, make())
          assert.ok(alone instanceof Readable)
          assert.deepEqual(await chunksOf(alone), CHUNKS)
          const [{ list }] = await way(muxes, { list: [make(), generate([])] })
          assert.deepEqual(await Promise.all(list.map(chunksOf)), [CHUNKS, []])
        }
      })
    }

    it('crosses as its properties or its toJSON, if it has either', () => {
      const values = [
        Object.assign(new Feed(), { page: 1 }),
        { page: 2, [Symbol.asyncIterator]: generate },
        Object.assign(new Feed(), { toJSON: () => 'feed' }),
      ]
      const expected = [{ page: 1 }, { page: 2 }, 'feed']
      return muxes.cross(values, (arrived) => assert.deepEqual(arrived, expected))
    })

    it('can be sent many times if it starts afresh', async () => {
      const feed = new Feed()
      const streams = [...(await sent(muxes, feed, feed)), ...(await sent(muxes, feed))]
      assert.deepEqual(await Promise.all(streams.map(chunksOf)), [CHUNKS, CHUNKS, CHUNKS])
    })

    it('can be sent once if it is a generator, and the first reader gets it all', async () => {
      const generator = generate(range(100))
      const first = sent(muxes, generator)
      assert.throws(() => sent(muxes, generator), { ...UNSUPPORTED, message: /twice/ })
      assert.deepEqual(await chunksOf((await first)[0]), range(100))
    })

    it('fails its stream with what it throws', async () => {
      async function* failing() {
        yield 1
        throw Object.assign(new RangeError('too far'), { code: 'E_FAR' })
      }
      const [stream] = await sent(muxes, failing())
      await assert.rejects(chunksOf(stream), { name: 'RangeError', code: 'E_FAR' })
      await carriesOn(muxes)
    })

    it('fails its stream, and is ended, if it yields null', async () => {
      const generator = generate([1, null, 2])
      const [stream] = await sent(muxes, generator)
      await assert.rejects(chunksOf(stream), { ...UNSUPPORTED, message: /null/ })
      assert.equal((await generator.next()).done, true)
    })

    it('is ended if its message is refused, wherever in it the fault is', async () => {
      const sources = [await endless(), await endless()]
      const [before, after] = sources.map(({ generator }) => generator)
      assert.throws(() => sent(muxes, before, Symbol(), { after }), UNSUPPORTED)
      await Promise.all(sources.map(({ finished }) => finished))
    })

    it('is refused in a broadcast', () => {
      const [near] = twins(muxes)
      for (const value of [generate(), new Feed()]) {
        assert.throws(() => broadcast([near], 'e', value), UNSUPPORTED)
      }
    })

    it('is ended if a broadcast refuses it', async () => {
      const { generator } = await endless()
      assert.throws(() => broadcast([twins(muxes)[0]], 'e', generator), UNSUPPORTED)
      await turns()
      assert.equal((await generator.next()).done, true)
    })

    // In a chain nothing comes back to the sender.
    if (!linked) return

    it('waits for a slow reader, and is ended when that leaves', async () => {
      const source = await endless()
      const narrow = await open({ window: 64 * KiB })
      const [stream] = await sent(narrow, source.generator)
      await settled(narrow.a)
      const { yielded } = source
      assert.ok(yielded < 64, `it has yielded ${yielded} chunks that nobody has read`)
      let read = 0
      for await (const _chunk of stream) if (++read > 2 * yielded) break
      await source.finished
    })

    it('is ended if nobody hears its message', async () => {
      const { generator, finished } = await endless()
      twins(muxes)[0].send('unheard', generator)
      await finished
    })

    it('is ended by a cut, which fails its stream', async () => {
      const { generator, finished } = await endless()
      for (const mux of [muxes.a, muxes.b]) mux.on('error', () => {})
      const [stream] = await sent(muxes, generator)
      await once(stream, 'readable')
      muxes.cut()
      await Promise.all([finished, errorOf(stream.resume())])
    })
  })

  describe('on a hub’s topic', () => {
    const { start, join } = useHubs()

    it('is refused, and ended, when the server publishes it', async () => {
      const { generator, finished } = await endless()
      const topic = (await start()).topic('room')
      for (const value of [generator, new Feed()]) {
        assert.throws(() => topic.send('e', value), UNSUPPORTED)
      }
      await finished
    })

    it('fails the client that publishes it, and is ended', async () => {
      const { generator, finished } = await endless()
      const topic = await subscribed(join(await start()), 'room')
      topic.send('e', generator)
      await Promise.all([fails(topic), finished])
    })
  })
})
