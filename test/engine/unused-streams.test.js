import assert from 'node:assert/strict'
import { once } from 'node:events'
import { PassThrough, Readable } from 'node:stream'
import { z } from 'zod'
import { FAILURES } from '../support/failures.js'
import { eachWire } from '../support/links.js'
import { closed, settled, textOf } from '../support/streams.js'

const MISTAKE = new Error('forbidden')

/** Like a file that is still being read. */
const endless = () => new Readable({ read() {} })

const schemaOf = (make) => ({
  '~standard': { version: 1, validate: (value) => ({ value: make(value) }) },
})

describe('a stream in a message', () => {
  eachWire(({ link }) => {
    async function twins(options) {
      const { a, b } = await link()
      b.on('listenerError', () => {})
      return { a, b, here: a.substream('s'), there: b.substream('s', options) }
    }

    it('drops what it had queued ahead of its failure, if the message never goes', async () => {
      const { a, here } = await twins()
      const file = a.channel()
      const controller = new AbortController()
      const answer = here.request('upload', file, { signal: controller.signal })
      file.write(Buffer.alloc(5000))
      file.error(MISTAKE)
      controller.abort()
      await assert.rejects(answer, { name: 'AbortError' })
      assert.equal(a.stats().bufferedOut, 0)
    })

    for (const [how, fail] of Object.entries(FAILURES)) {
      it(`is closed when its handler ${how}, and does not hold up close()`, async () => {
        const { a, here, there } = await twins()
        there.handle('upload', ({ file }) => {
          file.on('error', () => {})
          return fail(MISTAKE)
        })
        const streams = { file: endless(), more: [endless(), a.channel().on('error', () => {})] }
        await assert.rejects(here.request('upload', streams), MISTAKE)
        await Promise.all([streams.file, ...streams.more].map(closed))
        here.end()
        await a.close()
      })

      it(`stays open when a handler that has begun to use it ${how}`, async () => {
        const { a, here, there } = await twins()
        const [received, replying] = [new PassThrough(), new PassThrough()]
        there.handle('upload', ({ file, reply }) => {
          file.pipe(received)
          replying.pipe(reply)
          return fail(MISTAKE)
        })
        const [file, reply] = [new PassThrough(), a.channel()]
        const replied = textOf(reply)
        await assert.rejects(here.request('upload', { file, reply }), MISTAKE)
        file.end('all of it')
        replying.end('thanks')
        assert.equal(await textOf(received), 'all of it')
        assert.equal(await replied, 'thanks')
      })

      it(`is closed when its event's only listener ${how}`, async () => {
        const { here, there } = await twins()
        const file = endless()
        there.on('upload', () => fail(MISTAKE))
        here.send('upload', file)
        await closed(file)
      })

      it(`is closed when the only listener of its chunk or its meta ${how}`, async () => {
        const { a, b, here, there } = await twins()
        const files = [endless(), endless()]
        there.on('data', () => fail(MISTAKE))
        b.on('connection', () => fail(MISTAKE))
        here.write({ file: files[0] })
        const stream = a.createStream({ file: files[1] }).on('error', () => {})
        await Promise.all([...files, stream].map(closed))
      })

      it(`stays open for the other listener when one ${how}`, async () => {
        const { a, here, there } = await twins()
        const file = endless()
        there.on('upload', () => fail(MISTAKE))
        here.send('upload', file)
        const [twin] = await once(there, 'upload')
        await settled(a)
        assert.ok(!twin.destroyed && !file.destroyed)
      })
    }

    it('is closed beside a toJSON key that is only data, when its listener throws', async () => {
      const { here, there } = await twins()
      const file = endless()
      there.on('data', () => assert.fail(MISTAKE))
      here.write({ toJSON: 1, file })
      await closed(file)
    })

    it("is closed when its handler's result cannot cross", async () => {
      const { here, there } = await twins()
      const file = endless()
      there.handle('upload', () => Symbol('no'))
      await assert.rejects(here.request('upload', file), { code: 'MUX_UNSUPPORTED_VALUE' })
      await closed(file)
    })

    it('is closed when its cancelled handler returns without it', async () => {
      const { a, here, there } = await twins()
      const [file, cancel] = [endless(), new AbortController()]
      there.handle('upload', (_file, { signal }) => once(signal, 'abort'))
      const asking = here.request('upload', file, { signal: cancel.signal })
      await settled(a)
      cancel.abort()
      await Promise.all([assert.rejects(asking), closed(file)])
    })

    it('stays open for a handler that succeeds, and keeps it for later', async () => {
      const { here, there } = await twins()
      let kept
      there.handle('upload', (file) => void (kept = file))
      await here.request('upload', Readable.from([Buffer.from('later')]))
      assert.equal(await textOf(kept), 'later')
    })

    it('is closed when a schema strips it, in a request, an event or data', async () => {
      const schema = z.object({ kept: z.any(), at: z.date() })
      const validate = { data: schema, events: { e: schema }, requests: { r: schema } }
      const { a, here, there } = await twins({ validate })
      there.on('e', () => {}).resume()
      there.handle('r', () => {})
      const values = [0, 1, 2].map(() => ({ kept: endless(), extra: endless(), at: new Date() }))
      here.write(values[0])
      here.send('e', values[1])
      await here.request('r', values[2])
      await Promise.all(values.map(({ extra }) => closed(extra)))
      await settled(a)
      assert.ok(values.every(({ kept }) => !kept.destroyed))
    })

    it('stays open when a schema wraps it out of sight', async () => {
      class Upload {
        #file
        constructor(file) {
          this.#file = file
        }
        open() {
          return this.#file
        }
      }
      const wrappers = [(file) => new Upload(file), (file) => ({ open: () => file })]
      for (const wrap of wrappers) {
        const { here, there } = await twins({ validate: { requests: { r: schemaOf(wrap) } } })
        there.handle('r', (upload) => textOf(upload.open()))
        assert.equal(await here.request('r', Readable.from([Buffer.from('hidden')])), 'hidden')
      }
    })
  })
})
