// What a page asks of service.js. Node imports this file for the titles alone.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { Buffer } from 'buffer'
import { MuxError } from 'submux'
import { bytesOf, chunksOf, KiB, MiB, outcome, pattern } from '../../support/streams.js'
import { QuotaError } from './service.js'

const values = [
  ...[undefined, null, true, 0, -1, 0.1, 2 ** 53, NaN, -Infinity, -(2n ** 70n)],
  ...['', 'é🙂\0', '\ufeffmark', `\ufeff${'long '.repeat(100)}`, '🙂é'.repeat(50_000)],
  ...[new Date(1e12), /a.c/giu, new Map([[{ key: 1 }, new Set([1n])]]), [[[]], {}]],
  ...[Buffer.alloc(0), Buffer.from('hi'), pattern(5 * KiB), pattern(300 * KiB)],
  ...[
    new Uint8Array(0),
    new Uint8Array([1, 2, 3, 4]).subarray(1, 3),
    new Uint8Array(pattern(MiB + 1)),
  ],
  ...[new Float64Array([Math.PI]), new BigInt64Array([-1n]), new Uint8ClampedArray([9])],
  ...[new Uint8Array([7, 8]).buffer, new DataView(new Uint8Array([1, 2, 3]).buffer, 1)],
  ...[{ type: 'Buffer', data: [1] }, JSON.parse('{"__proto__":{"a":1}}')],
  Object.assign(new TypeError('bad', { cause: new RangeError('far') }), { bytes: pattern(3) }),
  new AggregateError([new Error('one')], 'all'),
  new DOMException('stopped', 'AbortError'),
  new QuotaError('full'),
]

export const checks = {
  async 'gets every kind of value back in events'(service) {
    for (const value of values) {
      service.send('echo', value, { nested: [value] })
      assert.deepEqual(await once(service, 'echo'), [value, { nested: [value] }])
    }
  },

  async 'gets every kind of value back as data'(_service, mux) {
    const chunks = values.filter((value) => value !== undefined && value !== null)
    const stream = mux.createStream()
    for (const chunk of chunks) stream.write(chunk)
    assert.deepEqual(await chunksOf(stream.end()), chunks)
  },

  async "gets back an object with the mark of the buffer package's Buffers"(service, mux) {
    const lookalike = { _isBuffer: true, n: 1 }
    assert.deepEqual(await service.request('echo', [lookalike]), [lookalike])
    assert.deepEqual(await chunksOf(mux.createStream().end(lookalike)), [lookalike])
  },

  async 'gets answers, errors and cancellations to requests'(service) {
    const answers = values.map((value) => service.request('echo', value))
    assert.deepEqual(await Promise.all(answers), values)

    const error = await service.request('throw', new MuxError('MUX_LIMIT', 'no')).catch((e) => e)
    assert.ok(error instanceof MuxError)
    assert.equal(error.code, 'MUX_LIMIT')
    await assert.rejects(service.request('unknown'), { code: 'MUX_REFUSED' })
    await assert.rejects(service.request('echo', assert.ok), { code: 'MUX_UNSUPPORTED_VALUE' })

    const controller = new AbortController()
    service.on('waiting', () => controller.abort())
    const waiting = service.request('wait', null, { signal: controller.signal })
    await Promise.all([assert.rejects(waiting, { name: 'AbortError' }), once(service, 'cancelled')])
  },

  async 'gets 4 MiB back, written as text, views and Buffers'(_service, mux) {
    const stream = mux.createStream(null, { objectMode: false })
    const bytes = pattern(4 * MiB)
    const chunks = ['é🙂', new Uint8Array(bytes).subarray(5, 100_000), new Uint8Array([1]), bytes]
    for (const chunk of chunks) stream.write(chunk)
    const expected = Buffer.concat(chunks.map((chunk) => Buffer.from(chunk)))
    assert.deepEqual(await bytesOf(stream.end()), expected)
  },

  async 'reads text whose characters are split between writes'(_service, mux) {
    const stream = mux.createStream(null, { objectMode: false }).setEncoding('utf8')
    for (const byte of Buffer.from('é🙂')) stream.write(Uint8Array.of(byte))
    assert.equal((await chunksOf(stream.end())).join(''), 'é🙂')
  },

  async "sends a Blob's stream and a WritableStream in a request"(service) {
    const bytes = pattern(2 * MiB)
    const { readable, writable } = new TransformStream()
    await service.request('pipe', { from: new Blob([bytes]).stream(), to: writable })
    assert.deepEqual(Buffer.from(await new Response(readable).arrayBuffer()), bytes)
  },

  async 'gets a File back, with its name, type and date'(service) {
    const fields = ({ name, type, lastModified }) => [name, type, lastModified]
    const file = new File(['é🙂'], 'a.txt', { type: 'text/plain', lastModified: 1e12 })
    const back = await service.request('echo', file)
    assert.deepEqual([fields(back), await back.text()], [fields(file), 'é🙂'])
  },

  async 'iterates over a stream that came in an answer'(service) {
    const seen = []
    for await (const n of (await service.request('count', 5)).numbers) seen.push(n)
    assert.deepEqual(seen, [1, 2, 3, 4, 5])
  },

  async 'closes cleanly'(service, mux) {
    await service.request('echo')
    service.end()
    await Promise.all([outcome(service), mux.close()])
    await outcome(mux)
  },
}
