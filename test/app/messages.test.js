import assert from 'node:assert/strict'
import { MuxError, registerError, registerType } from 'submux/client'
import { collect, nextEvent, range, until, useApp } from './support.js'

for (const [from, to] of [
  ['client', 'peer'],
  ['peer', 'client'],
]) {
  describe(`messages from a ${from} to its ${to}`, () => {
    const { pair } = useApp()
    let sender, receiver, errors

    beforeEach(async () => {
      const ends = await pair()
      sender = ends[from]
      receiver = ends[to]
      errors = (to === 'peer' ? ends.server : ends.client).errors
    })

    it('may have any name, even that of a stream event or of the protocol', async () => {
      const names = [
        'close',
        'data',
        'error',
        'end',
        'drain',
        '',
        '$',
        '$$x',
        '$leave',
        '$close',
        '$hurry',
        '$going',
        '$held',
        '$auth',
        '__proto__',
        'gap',
      ]
      const heard = []
      receiver.onAny((name, value) => heard.push([name, value]))
      for (const name of names) {
        receiver.handle(name, () => name)
        sender.send(name, 1)
        assert.equal(await sender.request(name), name)
      }
      assert.deepEqual(
        heard,
        names.map((name) => [name, 1]),
      )
    })

    it('reach `on`, `once` and `onAny` until they are taken off', async () => {
      const heard = []
      const on = (n) => heard.push(`on ${n}`)
      const any = (_name, n) => heard.push(`any ${n}`)
      receiver.handle('sync', () => {})
      receiver
        .on('n', on)
        .once('n', (n) => heard.push(`once ${n}`))
        .onAny(any)
      sender.send('n', 1)
      sender.send('n', 2)
      await sender.request('sync')
      receiver.off('n', on).offAny(any)
      sender.send('n', 3)
      await sender.request('sync')
      assert.deepEqual(heard, ['any 1', 'on 1', 'once 1', 'any 2', 'on 2'])
    })

    it('give a Buffer as a plain Uint8Array that owns its memory', async () => {
      sender.send('bytes', Buffer.from('abc'), new Uint8Array([1]))
      for (const bytes of await nextEvent(receiver, 'bytes')) {
        assert.equal(bytes.constructor, Uint8Array)
        assert.equal(bytes.buffer.byteLength, bytes.length)
      }
    })

    it('keep registered classes, and carry no stack', async () => {
      class Denied extends Error {}
      class Point {
        constructor(x) {
          this.x = x
        }
      }
      registerError(Denied)
      registerType('app point', Point, { encode: ({ x }) => x, decode: (x) => new Point(x) })
      receiver.handle('fail', (point) => {
        throw Object.assign(new Denied('no'), { point })
      })
      const error = await sender.request('fail', new Point(3)).catch((reason) => reason)
      assert.ok(error instanceof Denied)
      assert.deepEqual(error.point, new Point(3))
      assert.equal(error.stack, 'Error: no')
    })

    it('are refused at the call if a value is opaque, with its path', () => {
      const refusal = {
        code: 'MUX_UNSUPPORTED_VALUE',
        message: /Promise cannot be seen, at .*user/,
      }
      assert.throws(() => sender.send('x', { user: Promise.resolve() }), refusal)
    })

    it("are refused at the call past the server's limits, and cost nothing else", async () => {
      const tooLong = 'x'.repeat(4 * 1024 * 1024)
      assert.throws(() => sender.send('x', tooLong), { message: /maxMessageSize/ })
      const tooMany = range(400_000).map(() => [])
      assert.throws(() => sender.send('x', tooMany), { message: /maxDecodedSize/ })
      sender.send('x', 'fine')
      assert.deepEqual(await nextEvent(receiver, 'x'), ['fine'])
    })

    it('are refused as requests that have no handler, or have lost it', async () => {
      receiver.handle('gone', () => 1)()
      await assert.rejects(sender.request('gone'), { code: 'MUX_REFUSED', message: /"gone"/ })
    })

    it("abort a handler's signal when a request times out", async () => {
      const aborted = new Promise((resolve) => {
        receiver.handle(
          'slow',
          (_, { signal }) =>
            new Promise(() => signal.addEventListener('abort', () => resolve(signal.reason))),
        )
      })
      await assert.rejects(sender.request('slow', 0, { timeout: 30 }), { code: 'MUX_TIMEOUT' })
      assert.ok((await aborted) instanceof MuxError)
    })

    it('go on after listeners have thrown and rejected, which onError hears', async () => {
      receiver.on('x', () => assert.fail('thrown'))
      receiver.on('x', () => Promise.reject('rejected'))
      receiver.handle('ping', () => 'pong')
      sender.send('x')
      assert.equal(await sender.request('ping'), 'pong')
      assert.deepEqual(
        errors.map(({ message }) => message),
        ['thrown', 'rejected'],
      )
    })

    it('hold their sender back while an events() loop is behind, and lose nothing', async () => {
      const loop = receiver.events('n')
      const text = 'x'.repeat(10_000)
      let sent = 0
      const sending = (async () => {
        while (sent < 1000) if (!sender.send('n', sent++, text)) await sender.drained()
      })()
      // An answer passes what waits, so these give the sender every chance to run ahead.
      sender.handle('sync', () => {})
      for (let i = 0; i < 50; i++) await receiver.request('sync')
      assert.ok(sent < 200, `${sent} were sent`)
      const heard = []
      for await (const [n] of loop) if (heard.push(n) === 1000) break
      await sending
      assert.deepEqual(heard, range(1000))
    })

    it('end an events() loop at the close, after what was sent', async () => {
      const heard = collect(receiver.events('n'))
      for (const n of range(3)) sender.send('n', n)
      void sender.close()
      assert.deepEqual(await heard, [[0], [1], [2]])
    })

    it('are dropped once it has closed, and nothing waits for ever', async () => {
      void sender.close()
      assert.equal(sender.send('x'), false)
      await assert.rejects(sender.drained(), { code: 'MUX_CLOSED' })
      await assert.rejects(sender.request('x'), { code: 'MUX_CLOSED' })
      await until(() => receiver.status === 'closed')
    })
  })
}
