import assert from 'node:assert/strict'
import { createAudience, RECORDINGS, UPLOAD_SIZE } from './audience.js'
import { BYTES, comparable, REJECTION, REQUESTS, STREAMS, VALUES } from './expected.js'
import { pace, RELEASES } from './recorded.js'
import { splitEnvelopes, splitLines } from './spelling.js'

const CHUNKS = {
  binary: (bytes) => splitEnvelopes(bytes).map((envelope) => envelope.bytes),
  json: (bytes) => splitLines(bytes).map((line) => Buffer.from(line)),
  object: (bytes) => splitLines(bytes).map((line) => JSON.parse(line)),
}

async function replay(bytes, recording) {
  const audience = createAudience(recording)
  const { mux } = audience
  const sent = []
  const foreign = []
  let output = 0
  mux.on('data', (chunk) => (output += chunk.length ?? JSON.stringify(chunk).length))
  mux.on('packet', (direction, packet) => direction === 'out' && sent.push(packet))
  mux.on('foreign', (chunk) => foreign.push(chunk))
  const closed = new Promise((resolve) => mux.on('close', resolve))
  for (const chunk of CHUNKS[recording.wire](bytes)) {
    await pace()
    mux.write(chunk)
  }
  await pace()
  // The recording stops with streams still open, and their failure then is no part of it.
  const heard = Object.fromEntries(
    Object.entries(audience.heard).map(([key, log]) => [key, [...log]]),
  )
  mux.end()
  await closed
  return { ...audience, heard, sent, foreign, output }
}

/** A fragment's type includes what it is part of. */
function typesIn(bytes, wire) {
  if (wire === 'binary') {
    return splitEnvelopes(bytes)
      .flatMap((envelope) => envelope.frames)
      .map(({ header, payload }) => (header % 16 === 5 ? `5.${payload[0]}` : `${header % 16}`))
  }
  return CHUNKS.object(bytes).map(({ method = 'new', args }) =>
    method === 'fragment' ? `fragment.${args[0]}` : method,
  )
}

const FRAMES = { chain: '0 1 3 4 5.0 5.2 6 7', link: '2 5.1 8 9 10 11' }
const RECORDS = {
  chain: 'new write emit fragment.messages fragment.bytes end abort',
  link: 'request callback resolve reject cancel fragment.answers credit ping pong',
}

for (const { version, read } of RELEASES) {
  for (const recording of RECORDINGS) {
    const { file, wire, circular } = recording

    describe(`the recording ${file} of ${version}`, () => {
      let mux, heard, answers, sent, foreign, output

      before(async () => {
        ;({ mux, heard, answers, sent, foreign, output } = await replay(read(file), recording))
      })

      it('holds every type of packet that its wiring has', () => {
        const { chain, link } = wire === 'binary' ? FRAMES : RECORDS
        const types = (circular ? `${chain} ${link}` : chain).split(' ')
        assert.deepEqual(new Set(typesIn(read(file), wire)), new Set(types))
      })

      it('is read to its end, as packets', () => {
        assert.ifError(mux.errored)
        assert.deepEqual(foreign, [])
      })

      it('gives every kind of value', () => {
        const events = Object.entries(VALUES).map(([kind, list]) => ['event', kind, ...list])
        assert.deepEqual(comparable(heard.values), [...events, ['end']])
      })

      it('gives the data, events, ends and errors of each stream, in order', () => {
        for (const [label, log] of Object.entries(STREAMS)) {
          assert.deepEqual({ [label]: comparable(heard[label]) }, { [label]: log })
        }
      })

      it('gives the bytes of a byte substream', () => {
        const chunks = heard[''].slice(0, -1).map(([, chunk]) => chunk)
        assert.deepEqual([Buffer.concat(chunks), heard[''].at(-1)], [BYTES, ['end']])
      })

      it('opens a stream that the recorded end only reads', () => {
        const [[, { meta, readable, writable }]] = heard['unnamed readable']
        assert.deepEqual([meta, readable, writable], [{ kind: 'readable' }, false, true])
      })

      it('fails a substream that was destroyed with no reason', () => {
        const [data, [, error]] = heard.destroyed
        assert.deepEqual([data, error.code], [['data', 'before'], 'MUX_CLOSED'])
      })

      if (!circular) return

      it('hands over a Writable', () => {
        const [[, { readable, writable }]] = heard['attached writable']
        assert.deepEqual([readable, writable], [false, true])
      })

      it('makes a request, and cancels another', () => {
        assert.deepEqual(comparable(heard.requests), REQUESTS)
      })

      it('answers requests and a ping, and calls back', () => {
        const { fail, ...rest } = answers
        assert.deepEqual(comparable(fail.reason), REJECTION)
        assert.deepEqual(rest, {
          double: { result: 42 },
          large: { result: 'r'.repeat(66_000) },
          callback: 'sure?',
          consult: { result: 'quite sure' },
          ping: { result: true },
        })
      })

      it('gets its ping answered', () => {
        assert.equal(sent.filter(({ type }) => type === 'pong').length, 1)
      })

      it('gives the credit for an upload larger than its window', () => {
        assert.ok(output > UPLOAD_SIZE, `${output} bytes went out`)
      })
    })
  }
}
