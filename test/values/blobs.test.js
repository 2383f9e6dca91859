import assert from 'node:assert/strict'
import { once } from 'node:events'
import { openAsBlob } from 'node:fs'
import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { JSDOM } from 'jsdom'
import { broadcast, muxdemux, pair } from 'submux'
import { memoryCluster } from '../../dist/hub/memory.js'
import { systemClock } from '../../dist/platform/system-clock.js'
import { subscribed, useHubs } from '../hub/support.js'
import { usePeers } from '../release/peer/pairs.js'
import { today } from '../release/peer/versions.js'
import { emptied } from '../support/leaks.js'
import { wires } from '../support/links.js'
import { bytesOf, chunksOf, closed, pattern, record, take, turns } from '../support/streams.js'
import { carriesOn, errorOf, fails, HeldBlob, sameBlobs, sent, UNSUPPORTED } from './support.js'
import { eachCrossing, twins } from './ways.js'

const blob = new Blob([pattern(100)], { type: 'image/png' })
const file = new File(['🦑'], 'squid é.txt', { type: 'text/plain', lastModified: 1.7e12 })
const large = new Blob([pattern(150_001)])
const carrying = (attachment) => Object.assign(new RangeError('too far'), { attachment })

const KINDS = {
  'a Blob with its type': blob,
  'a File with its type, name and date': file,
  'an empty Blob and an empty File': [new Blob(), new File([], '', { lastModified: 0 })],
  'several Blobs among other values': ['first', blob, [file, Buffer.of(1), blob], 'last'],
  'Blobs that are larger than a fragment': [large, 'between', large.slice(7)],
}

function holdNothing({ a, b }) {
  for (const { requests, bufferedIn, bufferedOut } of [a.stats(), b.stats()]) {
    assert.deepEqual([requests, bufferedIn, bufferedOut], [0, 0, 0])
  }
}

describe('a Blob', () => {
  let folder
  before(async () => (folder = await mkdtemp(join(tmpdir(), 'submux-'))))
  after(() => rm(folder, { recursive: true }))

  async function onDisk(content, changed) {
    const path = join(folder, 'content')
    await writeFile(path, content)
    const opened = await openAsBlob(path, { type: 'text/csv' })
    if (changed) await writeFile(path, changed)
    return opened
  }
  const unreadable = () => onDisk('before', 'and afterwards')

  eachCrossing(({ linked, open }) => {
    let muxes
    beforeEach(async () => (muxes = await open()))

    async function arrivesAs(value, expected = value, pick = (arrived) => arrived) {
      const arrivals = []
      await muxes.cross(value, (arrived) => arrivals.push(pick(arrived)))
      for (const arrived of arrivals) await sameBlobs(arrived, expected)
    }

    for (const [kind, value] of Object.entries(KINDS)) it(`carries ${kind}`, () => arrivesAs(value))

    it('arrives from a file on disk', async () => arrivesAs(await onDisk(pattern(70_000))))

    it('arrives inside an Error', () => arrivesAs(carrying(file), file, (got) => got.attachment))

    it('crosses as what toJSON returns, if its class has that', () => {
      class Upload extends Blob {
        toJSON() {
          return { size: this.size }
        }
      }
      return arrivesAs(new Upload(['abc']), { size: 3 })
    })

    it('arrives from jsdom', async () => {
      const { window } = new JSDOM()
      const theirs = [
        new window.Blob([pattern(100)], blob),
        new window.File(['🦑'], file.name, file),
      ]
      // A test environment makes it a global.
      globalThis.FileReader = window.FileReader
      try {
        await arrivesAs(theirs, [blob, file])
      } finally {
        delete globalThis.FileReader
        window.close()
      }
    })

    it('arrives in the Error that fails a substream', async () => {
      const [near, far] = twins(muxes)
      near.on('error', () => {}).error(carrying(file))
      await sameBlobs((await errorOf(far)).attachment, file)
    })

    it('arrives as {} in the reason of destroy, with a warning', async () => {
      const [near, far] = twins(muxes)
      const warned = once(muxes.a, 'warning')
      near.on('error', () => {}).send('ready')
      await once(far, 'ready')
      near.destroy(carrying(blob))
      await fails(far, { name: 'RangeError', attachment: {} })
      assert.match((await warned)[0].message, /Blob.*attachment/)
    })

    it('reaches each substream of a broadcast, ahead of what follows', async () => {
      const ends = [twins(muxes), twins(muxes), twins(await open())]
      const heard = Promise.all(ends.map(([, far]) => take(far, 'e', 2)))
      for (const value of [[file, large], 'next'])
        broadcast(
          ends.map(([near]) => near),
          'e',
          value,
        )
      for (const each of await heard) await sameBlobs(each, [[file, large], 'next'])
    })

    it('holds back later events, writes and the end, but no other substream', async () => {
      const [near, far] = twins(muxes)
      const held = new HeldBlob(['slow'])
      const heard = []
      for (const event of ['e', 'data']) far.on(event, (value) => heard.push([event, value]))
      const script = [
        ['e', 1],
        ['e', held],
        ['data', 2],
        ['data', blob],
        ['e', 3],
        ['data', 4],
      ]
      for (const [event, value] of script) {
        if (event === 'data') near.write(value)
        else near.send(event, value)
      }
      near.end()
      await carriesOn(muxes)
      held.release()
      await once(far, 'end')
      await sameBlobs(heard, script)
    })

    it('holds back what is written to the stream whose meta it is', async () => {
      muxes.a.createStream(file).end('after')
      const [far] = await once(muxes.b, 'connection')
      await sameBlobs([far.meta, await chunksOf(far)], [file, ['after']])
    })

    it('is refused past maxMessageSize, with the advice to send its stream', async () => {
      const small = await open({ maxMessageSize: 100_000 })
      const advice = { code: 'MUX_LIMIT', message: /maxMessageSize.*\.stream\(\)/ }
      for (const value of [large, carrying(large)]) assert.throws(() => sent(small, value), advice)
      const [stream] = await sent(small, large.stream())
      assert.deepEqual(await bytesOf(stream), pattern(large.size))
    })

    it('fails only its substream, at both ends, if its file has changed', async () => {
      const [near, far] = twins(muxes)
      const expected = { ...UNSUPPORTED, message: /cannot read a Blob/ }
      const heard = record(far, 'e')
      near.send('e', await unreadable())
      near.send('e', 'after')
      await Promise.all([fails(near, expected), fails(far, expected)])
      assert.deepEqual(heard, [])
      await carriesOn(muxes)
    })

    it('fails only the stream whose meta it is, if its file has changed', async () => {
      await fails(muxes.a.createStream(await unreadable()))
      await emptied(muxes.a, muxes.b)
      await carriesOn(muxes)
    })

    for (const [where, start] of Object.entries({
      'an event': (mux, held) => {
        const stream = mux.substream('s')
        stream.send('e', held)
        return stream
      },
      'the meta': (mux, held) => mux.createStream(held),
    })) {
      it(`leaves nothing behind if a substream is destroyed while ${where} is read`, async () => {
        const held = new HeldBlob([pattern(1000)])
        muxes.b.on('connection', (far) => far.resume())
        muxes.b.on('substream', (_name, far) => far.on('e', assert.fail).resume())
        const near = start(muxes.a, held)
        await turns()
        await closed(near.destroy())
        await turns()
        const { substreams, bufferedOut } = muxes.a.stats()
        held.release()
        assert.deepEqual({ substreams, bufferedOut }, { substreams: 0, bufferedOut: 0 })
        await turns()
        await emptied(muxes.a, muxes.b)
        await carriesOn(muxes)
      })
    }

    if (!linked) return

    it('arrives in the Error that rejects a request', async () => {
      const [near, far] = twins(muxes)
      far.handle('fail', () => Promise.reject(carrying(file)))
      await sameBlobs(await near.request('fail').catch((error) => error.attachment), file)
    })

    it('arrives ahead of the answer of the handler that sent it', async () => {
      const [near, far] = twins(muxes)
      const held = new HeldBlob(['slow'])
      const heard = record(near, 'e')
      far.handle('ask', () => void far.send('e', held))
      const beforeAnswer = near.request('ask').then(() => [...heard])
      await muxes.a.ping()
      await carriesOn(muxes)
      held.release()
      await sameBlobs(await beforeAnswer, [held])
    })

    it('delivers what was sent before one that cannot be read', async () => {
      const changed = await unreadable()
      const [near, far] = twins(muxes).map((end) => end.on('error', () => {}))
      const heard = []
      far.on('e', (value) => heard.push(value))
      for (const value of ['before', changed, 'after']) near.send('e', value)
      const [error] = await once(far, 'error')
      assert.deepEqual([heard, error.code], [['before'], UNSUPPORTED.code])
    })

    it('delivers the events before a result that cannot be read', async () => {
      const [changed, held] = [await unreadable(), new HeldBlob(['a'])]
      const [near, far] = twins(muxes).map((end) => end.on('error', () => {}))
      const heard = record(near, 'e')
      far.handle('ask', () => {
        for (const value of [held, 'before']) far.send('e', value)
        void changed.arrayBuffer().catch(() => turns(5).then(held.release))
        return changed
      })
      await assert.rejects(near.request('ask'), UNSUPPORTED)
      await sameBlobs(heard, [held, 'before'])
    })

    it('rejects the request whose payload or result cannot be read', async () => {
      const changed = await unreadable()
      for (const [payload, result] of [
        [changed, 1],
        [1, changed],
      ]) {
        const [near, far] = twins(muxes).map((end) => end.on('error', () => {}))
        far.handle('ask', () => result)
        await assert.rejects(near.request('ask', payload), UNSUPPORTED)
      }
    })

    it('leaves nothing behind if a request is cancelled while its result is read', async () => {
      const [near, far] = twins(muxes)
      const held = new HeldBlob([pattern(1000)])
      const controller = new AbortController()
      far.handle('give', () => held)
      const request = near.request('give', undefined, { signal: controller.signal })
      await carriesOn(muxes)
      controller.abort()
      await assert.rejects(request)
      await muxes.a.ping()
      held.release()
      await sameBlobs(await near.request('give'), held)
      holdNothing(muxes)
    })

    it('leaves nothing behind if a request is cancelled while its payload is read', async () => {
      const [near, far] = twins(muxes)
      const held = new HeldBlob([pattern(1000)])
      const controller = new AbortController()
      const payloads = []
      far.handle('take', (payload) => void payloads.push(payload))
      const request = near.request('take', held, { signal: controller.signal })
      await muxes.a.ping()
      controller.abort()
      await assert.rejects(request)
      await near.request('take', 'while it is read')
      held.release()
      await near.request('take', 'afterwards')
      assert.deepEqual(payloads, ['while it is read', 'afterwards'])
      holdNothing(muxes)
    })
  })

  for (const wire of wires) {
    describe(`in a chain on the ${wire} wire whose mux ends at once`, () => {
      async function endsAfter(send, hear) {
        const [a, b] = [0, 1].map(() => muxdemux({ wire, objectMode: true, keepOpen: true }))
        const held = new HeldBlob(['slow'])
        const heard = hear(a.pipe(b).resume())
        const ended = once(b, 'end')
        send(a, held)
        a.end()
        await turns()
        held.release()
        await sameBlobs(await heard, [held])
        await ended
      }

      it('still arrives as data', () =>
        endsAfter(
          (a, held) => a.substream('s').end(held),
          (b) => chunksOf(b.substream('s')),
        ))

      it('still arrives as an argument, on a substream that was left open', () =>
        endsAfter(
          (a, held) =>
            a
              .substream('s')
              .on('error', () => {})
              .send('e', held),
          (b) => once(b.substream('s'), 'e'),
        ))

      it('still arrives as meta', () =>
        endsAfter(
          (a, held) => a.createStream(held).end(),
          async (b) => [(await once(b, 'connection'))[0].meta],
        ))
    })
  }

  it('is read with at most 15 others at a time', async () => {
    let [open, most] = [0, 0]
    class Counted extends Blob {
      async arrayBuffer() {
        most = Math.max(most, ++open)
        return super.arrayBuffer().finally(() => open--)
      }
    }
    const muxes = pair()
    const [near, far] = muxes.map((mux) => mux.substream('s'))
    for (let n = 0; n < 200; n++) near.write(new Counted([String(n)]))
    near.end()
    assert.deepEqual([(await far.toArray()).length, most], [200, 16])
    for (const mux of muxes) mux.destroy()
  })

  describe('that is still being read', () => {
    const { open, connect } = usePeers()
    let held
    beforeEach(() => (held = new HeldBlob(['a'])))
    afterEach(() => held.release())

    it('does not keep a link from hearing that its peer has gone', async () => {
      const { a, b } = await open()
      const mux = connect(today, a)
      mux.substream('files').send('file', held)
      const request = mux.substream('other').request('anything')
      b.resume().end()
      await assert.rejects(request, { code: 'MUX_UNEXPECTED_FINISH' })
    })

    it('does not hold up those of another mux', async () => {
      const [stuck, other] = [pair(), pair()]
      for (let n = 0; n < 40; n++) stuck[0].substream('s').send('file', held)
      await sameBlobs(await sent({ a: other[0], b: other[1] }, blob), [blob])
      for (const mux of [...stuck, ...other]) mux.destroy()
    })

    it("does not hold up a chain's end once its substream is destroyed", async () => {
      const mux = muxdemux({ keepOpen: true }).resume()
      const files = mux.substream('files')
      const described = mux.createStream(held)
      files.send('file', held)
      mux.end()
      for (const stream of [files, described]) stream.destroy()
      await once(mux, 'close')
      assert.equal(mux.errored, null)
    })
  })

  describe('through a hub', () => {
    let backplane, hub, other
    const { start, join: client } = useHubs(() => backplane())
    const subscriber = (at, wire) => subscribed(client(at, undefined, { wire }), 'room')

    beforeEach(async () => {
      backplane = memoryCluster(systemClock)
      ;[hub, other] = [await start(), await start()]
    })

    for (const wire of wires) {
      it(`reaches the subscribers of two hubs in order, on the ${wire} wire`, async () => {
        const [publisher, ...readers] = await Promise.all(
          [hub, hub, other].map((at) => subscriber(at, wire)),
        )
        const values = [1, large, 2, file, [blob, blob], 3]
        for (const sender of [publisher, hub.topic('room')]) {
          const heard = Promise.all(readers.map((reader) => take(reader, 'e', values.length)))
          for (const value of values) sender.send('e', value)
          for (const each of await heard) await sameBlobs(each, values)
        }
      })
    }

    it('reaches the subscribers of two hubs when its own closes at once', async () => {
      const readers = [await subscriber(hub), await subscriber(other)]
      const heard = Promise.all(
        readers.map((reader) =>
          take(
            reader.on('error', () => {}),
            'e',
            2,
          ),
        ),
      )
      const held = new HeldBlob(['slow'])
      for (const value of [held, 'next']) hub.topic('room').send('e', value)
      const closing = hub.close()
      await turns()
      held.release()
      await closing
      for (const each of await heard) await sameBlobs(each, [held, 'next'])
    })

    it('is a warning if it cannot be read, and the other hub gets what follows', async () => {
      const reader = await subscriber(other)
      const changed = await unreadable()
      const results = Promise.all([once(hub, 'warning'), once(reader, 'e')])
      for (const value of [changed, 'next']) hub.topic('room').send('e', value)
      const [[warning], heard] = await results
      assert.deepEqual([warning.code, heard], [UNSUPPORTED.code, ['next']])
    })
  })
})
