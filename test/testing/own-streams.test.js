import assert from 'node:assert/strict'
import { once } from 'node:events'
import { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import muxdemux, { connect } from 'submux'
import { fromPull } from 'submux/pull'
import { faultyLink, faultyPipe, spec } from 'submux/testing'
import { pullPair } from '../pull/support.js'
import { memory, tcp } from '../support/connections.js'
import { eachLink, wires } from '../support/links.js'
import { closed, KiB, pattern, range, settled, turns } from '../support/streams.js'
import { asConnection, carriers, hosts } from '../transports/carriers.js'

const CHUNK = pattern(64 * KiB)
/** More than any transport's window. */
const CHUNKS = 40
const ignore = () => {}

/** Holds each stream to the strict duplex contract. The result waits for them all, and validates. */
function underSpec(streams, options) {
  const watches = Object.entries(streams).map(([name, stream]) =>
    spec(stream, { name, strict: true, ...options }).duplex(),
  )
  return async () => {
    await Promise.all(Object.values(streams).map(closed))
    // What comes after 'close' counts too.
    await turns()
    for (const watch of watches) watch.validate()
  }
}

/** Writes with callbacks, and waits for each `'drain'`. */
function flood(stream, count, then = ignore) {
  const write = () => {
    for (let taken = 0; count-- > 0; taken++) {
      assert.ok(taken < 10_000, 'write() never returns false')
      if (!stream.write(CHUNK, ignore)) return void stream.once('drain', write)
    }
    then()
  }
  write()
}

/** Pauses after every chunk. Resolves once it has had `count` chunks' worth. */
function readHaltingly(stream, count = Infinity) {
  let left = count * CHUNK.length
  return new Promise((resolve) => {
    stream.on('data', ({ length }) => {
      stream.pause()
      setImmediate(() => stream.resume())
      if ((left -= length) === 0) resolve()
    })
  })
}

async function exchange(a, b) {
  for (const end of [a, b]) flood(end, CHUNKS)
  await Promise.all([a, b].map((end) => readHaltingly(end, CHUNKS)))
  a.end()
}

/** Resolves while both ends are writing without end. */
async function midTransfer(a, b) {
  for (const end of [a, b]) {
    flood(end, Infinity)
    void readHaltingly(end)
  }
  await Promise.all([once(a, 'data'), once(b, 'data')])
}

describe('a substream under spec', () => {
  eachLink(
    ({ link }) => {
      async function twins(muxOptions) {
        const options = { window: 128 * KiB, objectMode: false, ...muxOptions }
        const { a, b, cut } = await link(options, options)
        return { a, b, cut, here: a.substream('s'), there: b.substream('s') }
      }

      it('keeps the contract through backpressure and a clean end', async () => {
        const { here, there } = await twins()
        const validate = underSpec({ here, there }, { error: false })
        await exchange(here, there)
        await validate()
      })

      it('keeps the contract when it carries only events', async () => {
        const { here, there } = await twins()
        const validate = underSpec({ here, there }, { error: false })
        here.emit('e', 1)
        here.end()
        await validate()
      })

      it('keeps the contract of a readable or a writable when it is one-way', async () => {
        const { a, b } = await twins()
        const writer = a.createWriteStream()
        const watches = [spec(writer, { error: false }).writable().drainable()]
        flood(writer, 8, () => writer.end())
        const [reader] = await once(b, 'connection')
        watches.push(spec(reader, { error: false, strict: true }).readable().pausable())
        await Promise.all([readHaltingly(reader, 8), closed(writer), closed(reader)])
        for (const watch of watches) watch.validate()
      })

      for (const [what, stop, failsHere] of [
        ['destroy()', (stream) => stream.destroy(), false],
        ['destroy(e)', (stream) => stream.destroy(new Error('stop')), true],
        ['error(e)', (stream) => stream.error(new Error('stop')), false],
        ["emit('error', e)", (stream) => stream.emit('error', new Error('stop')), true],
      ]) {
        it(`keeps the contract at both ends after ${String(what)} in mid-transfer`, async () => {
          const { here, there } = await twins()
          const validateHere = underSpec({ here }, { error: failsHere, end: false })
          const validateThere = underSpec({ there }, { error: true, end: false })
          await midTransfer(here, there)
          stop(here)
          await Promise.all([validateHere(), validateThere()])
        })
      }

      it('keeps the contract when the connection is cut', async () => {
        const { cut, here, there } = await twins()
        const validate = underSpec({ here, there }, { error: true, end: false })
        await midTransfer(here, there)
        cut()
        await validate()
      })

      it('keeps the contract when a cut ends it, with unexpectedFinishError off', async () => {
        const { a, cut, here, there } = await twins({ unexpectedFinishError: false })
        const validate = underSpec({ here, there }, { error: false })
        for (const end of [here, there]) flood(end, 8)
        await settled(a)
        cut()
        for (const end of [here, there]) void readHaltingly(end)
        await validate()
      })

      it('keeps the contract when the peer refuses it', async () => {
        const { a } = await twins()
        const stream = a.createStream()
        const validate = underSpec({ stream }, { error: true, end: false })
        flood(stream, Infinity)
        await validate()
      })
    },
    [memory, tcp],
  )
})

describe('a mux under spec', () => {
  for (const wire of wires) {
    const objectMode = wire === 'object'

    function pipedLink() {
      const [a, b] = range(2).map(() => muxdemux({ wire, circular: true }))
      const slow = () => faultyPipe({ objectMode, delay: [0, 1] })
      a.pipe(slow()).pipe(b).pipe(slow()).pipe(a)
      return { a, b, here: a.substream('s'), there: b.substream('s') }
    }

    it(`keeps the contract on a piped link on the ${wire} wire`, async () => {
      const { a, b, here, there } = pipedLink()
      const validate = underSpec({ a, b }, { error: false })
      await exchange(here, there)
      await validate()
    })

    it(`keeps the contract when it is destroyed on the ${wire} wire`, async () => {
      const { a, b, here, there } = pipedLink()
      const validate = underSpec({ a, b }, { error: true, end: false })
      await midTransfer(here, there)
      for (const mux of [a, b]) mux.destroy(new Error('stop'))
      await validate()
    })

    it(`keeps the contract in a chain on the ${wire} wire`, async () => {
      const [mux, demux] = range(2).map(() => muxdemux({ wire }))
      const validate = underSpec({ mux, demux }, { error: false })
      const read = readHaltingly(demux.substream('s'), CHUNKS)
      mux.pipe(demux).pipe(faultyPipe({ objectMode })).resume()
      flood(mux.substream('s'), CHUNKS, () => mux.substream('s').end())
      await Promise.all([read, validate()])
    })
  }

  it('keeps the contract on a transport, when it is closed', async () => {
    const ends = faultyLink({ rechunk: [1, 50_000] })
    const [a, b] = [connect(ends.a), connect(ends.b)]
    const validate = underSpec({ a, b }, { error: false })
    await exchange(a.substream('s'), b.substream('s'))
    await a.close()
    await validate()
  })

  it('keeps the contract when its input is broken', async () => {
    const mux = muxdemux({ circular: true }).resume()
    const validate = underSpec({ mux }, { error: true, end: false })
    mux.write(Buffer.from('f86d7578ff0000', 'hex'), ignore)
    await validate()
  })
})

describe('a transport under spec', () => {
  const inMemory = (name, ends) => ({
    name,
    open() {
      const [a, b] = ends()
      return { a, b, cut: () => a.destroy(), close: ignore }
    },
  })
  const transports = [
    ...carriers.map((carrier) => ({ ...asConnection(carrier), hidesCuts: carrier.hidesCuts })),
    inMemory('a pull duplex', () => pullPair().map((duplex) => fromPull(duplex))),
    inMemory('a faulty link', () => {
      const { a, b } = faultyLink({ rechunk: [1, 99_999], delay: [0, 1] })
      return [a, b]
    }),
  ]

  for (const transport of transports) {
    describe(`over ${transport.name}`, () => {
      let ends
      beforeEach(async () => (ends = await transport.open()))
      afterEach(() => ends.close())

      it('keeps the contract through backpressure and a clean end', async () => {
        const { a, b } = ends
        const validate = underSpec({ a, b }, { error: false })
        await exchange(a, b)
        await validate()
      })

      for (const how of transport.hidesCuts ? ['destroyed'] : ['destroyed', 'cut']) {
        it(`keeps the contract when it is ${how} in mid-transfer`, async () => {
          const { a, b, cut } = ends
          // Whether that reads as an end, a failure or neither is up to the transport.
          const watches = [a, b].map((end) => spec(end.on('error', ignore), { strict: true }))
          await midTransfer(a, b)
          if (how === 'cut') cut()
          else a.destroy()
          await Promise.all([closed(a), closed(b)])
          await turns()
          watches[0].duplex({ end: a.readableEnded }).validate()
          watches[1].duplex({ end: b.readableEnded }).validate()
        })
      }
    })
  }

  for (const host of hosts) {
    it(`keeps the contract through backpressure and a clean end, to ${host.name}`, async () => {
      const { peer, adapt, kill, exited } = host.start('../../testing/fixtures/echo.js')
      try {
        const transport = adapt(peer)
        const validate = underSpec({ transport }, { error: false })
        flood(transport, CHUNKS)
        await readHaltingly(transport, CHUNKS)
        transport.end()
        await validate()
      } finally {
        kill()
        await exited
      }
    })
  }

  it('keeps the contract of a through, if it is a faulty pipe', async () => {
    const pipe = faultyPipe({ rechunk: [1, 99_999], delay: [0, 1] })
    const watch = spec(pipe, { strict: true, error: false }).through()
    const chunks = Readable.from(range(CHUNKS).map(() => CHUNK))
    await Promise.all([readHaltingly(pipe, CHUNKS), pipeline(chunks, pipe), closed(pipe)])
    watch.validate()
  })
})
