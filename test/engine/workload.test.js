import assert from 'node:assert/strict'
import { once } from 'node:events'
import { PassThrough } from 'node:stream'
import { mock } from 'node:test'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { connect } from 'submux'
import { tcp } from '../support/connections.js'
import { eachLink, eachWire } from '../support/links.js'
import { closed, KiB, MiB, range, settled, take, turns } from '../support/streams.js'

/** A handler that ignores its signal. Each call runs until the test calls its entry in `calls`. */
function stubborn() {
  const calls = []
  return Object.assign(() => new Promise((resolve) => calls.push(resolve)), { calls })
}

/** Asks, lets the handlers start, and gives up. */
async function askAndCancel(mux, stream, count) {
  const cancel = new AbortController()
  const asking = range(count).map(() => stream.request('work', 0, { signal: cancel.signal }))
  await settled(mux)
  cancel.abort()
  await Promise.allSettled(asking)
  await settled(mux)
}

/** Makes two requests, lets the handlers start, and destroys the stream. */
async function askAndDestroy(mux, stream) {
  const asking = Promise.allSettled(range(2).map(() => stream.request('work')))
  await settled(mux)
  stream.destroy()
  await asking
}

describe('a cancelled handler', () => {
  eachWire(({ link }) => {
    it('keeps its place until it settles', async () => {
      const { a, b } = await link({}, { maxRequests: 2 })
      const handler = stubborn()
      const here = a.substream('s')
      b.substream('s').handle('work', handler)
      for (const _ of range(5)) await askAndCancel(a, here, 2)
      const last = here.request('work')
      await settled(a)
      assert.equal(handler.calls.length, 2)
      handler.calls[0]()
      await settled(a)
      handler.calls[2]('done')
      assert.equal(await last, 'done')
    })

    it('is not shaken off by opening the name afresh', async () => {
      const { a, b } = await link({}, { maxRequests: 2 })
      const handler = stubborn()
      b.on('substream', (_name, stream) => stream.on('error', () => {}).handle('work', handler))
      for (const _ of range(5)) await askAndDestroy(a, a.substream('s'))
      assert.equal(handler.calls.length, 2)
    })

    it('is not shaken off by opening other streams', async () => {
      const { a, b } = await link({}, { maxRequests: 2, maxSubstreams: 3 })
      const handler = stubborn()
      b.on('connection', (stream) => stream.on('error', () => {}).handle('work', handler))
      for (const _ of range(10)) await askAndDestroy(a, a.createStream())
      const last = a.createStream().request('work')
      await settled(a)
      assert.equal(handler.calls.length, 6)
      handler.calls[0]()
      await settled(a)
      handler.calls[6]('done')
      assert.equal(await last, 'done')
    })

    it('counts against callbacks too', async () => {
      const { a, b } = await link({}, { maxRequests: 1 })
      const handler = stubborn()
      const [here, there] = [a.substream('s'), b.substream('s')]
      there.handle('work', handler)
      here.handle('outer', async (_payload, { signal }) => {
        for (const _ of range(5)) {
          // Its own signal marks the request as a callback.
          await here.request('work', 0, { signal, timeout: 5 }).catch(() => {})
        }
      })
      await there.request('outer')
      assert.ok(handler.calls.length <= 2, `${handler.calls.length} ran`)
    })

    it("does not hold up its substream's end", async () => {
      const { a, b } = await link()
      const here = a.substream('s')
      b.substream('s').handle('work', stubborn())
      await askAndCancel(a, here, 1)
      await once(here.end(), 'close')
    })
  })

  const large = Buffer.alloc(8 * MiB)
  const KEPT = {
    meta: { meta: large, leave: (stream) => stream.destroy() },
    failure: { leave: (stream) => stream.error(Object.assign(new Error('no'), { large })) },
    'unread data': { data: large, leave: (stream) => stream.destroy() },
  }

  for (const [what, { meta, data, leave }] of Object.entries(KEPT)) {
    it(`is charged for the ${what} of the closed substream that it keeps alive`, async () => {
      const { a, b } = gatedLink({ maxBuffered: 32 * MiB })
      const handler = stubborn()
      b.on('connection', (stream) => stream.on('error', () => {}).handle('work', handler))
      // A timer would free their places on a slow machine.
      mock.timers.enable({ apis: ['setTimeout'] })
      try {
        for (const _ of range(70)) {
          const here = a.createStream(meta)
          here.request('work').catch(() => {})
          if (data) here.write(data)
          do await settled(a)
          while (here.backlog > 0)
          leave(here)
          while (b.stats().substreams > 0) await settled(a)
        }
        assert.equal(handler.calls.length, (512 * MiB) / large.length)
        for (const finish of handler.calls.splice(0)) finish()
        void a.createStream().request('work')
        await settled(a)
        assert.equal(handler.calls.length, 1)
      } finally {
        mock.timers.reset()
      }
    })
  }

  it('is not charged for queued events, which go with their substream', async () => {
    const { a, b } = gatedLink({ maxBuffered: 32 * MiB })
    const handler = stubborn()
    b.on('connection', (stream) => {
      stream.on('error', () => {}).handle('work', () => (stream.pause(), handler()))
    })
    mock.timers.enable({ apis: ['setTimeout'] })
    try {
      for (const _ of range(70)) {
        const here = a.createStream()
        here.request('work').catch(() => {})
        here.send('fill', large)
        do await settled(a)
        while (here.backlog > 0)
        here.destroy()
        while (b.stats().substreams > 0) await settled(a)
      }
      assert.equal(handler.calls.length, 70)
    } finally {
      mock.timers.reset()
    }
  })

  it('loses its place after ten seconds', async () => {
    const { a, b } = gatedLink({ maxRequests: 1 })
    const here = a.substream('s')
    b.substream('s').handle('work', stubborn())
    b.substream('s').handle('quick', () => 'done')
    mock.timers.enable({ apis: ['setTimeout'] })
    try {
      await askAndCancel(a, here, 1)
      let answer
      void here.request('quick').then((result) => (answer = result))
      mock.timers.tick(9999)
      await settled(a)
      assert.equal(answer, undefined)
      mock.timers.tick(1)
      await settled(a)
      assert.equal(answer, 'done')
    } finally {
      mock.timers.reset()
    }
  })
})

/** `back` carries what `b` sends, and can be corked. */
function gatedLink(options) {
  const [forth, back] = [new PassThrough(), new PassThrough()]
  const a = connect({ readable: back, writable: forth })
  return { a, b: connect({ readable: forth, writable: back }, options), back }
}

describe('answers that are asked for faster than they can go', () => {
  const blob = Buffer.alloc(64 * KiB)
  const HANDLERS = {
    'answers at once': [1000, () => blob],
    'is async': [1000, async () => blob],
    'waits for I/O': [400, () => nextTurn(blob)],
  }

  eachLink(
    ({ link }) => {
      for (const [kind, [count, handler]] of Object.entries(HANDLERS)) {
        it(`all arrive, from a handler that ${kind}`, async () => {
          const { a, b } = await link({}, { maxBuffered: 16 * MiB })
          b.substream('s').handle('get', handler)
          const here = a.substream('s')
          const ask = async () => (await here.request('get')).length
          assert.deepEqual(await Promise.all(range(count).map(ask)), Array(count).fill(blob.length))
        })
      }
    },
    [tcp],
  )

  it('hold the handlers back while the peer does not read', async () => {
    const { a, b, back } = gatedLink()
    let calls = 0
    b.substream('s').handle('get', () => (calls++, blob))
    back.cork()
    const asking = range(500).map(() => a.substream('s').request('get'))
    await turns(20)
    assert.ok(calls > 0 && calls < 50, `${calls} ran`)
    assert.ok(b.stats().bufferedOut < 2 * MiB)
    back.uncork()
    assert.equal((await Promise.all(asking)).length, 500)
  })

  it("all go ahead of their substream's end", async () => {
    const { a, b, back } = gatedLink()
    const there = b.substream('s')
    there.handle('get', () => blob)
    back.cork()
    const asking = range(100).map(() => a.substream('s').request('get'))
    await turns(20)
    there.end()
    back.uncork()
    assert.equal((await Promise.all(asking)).length, 100)
  })

  it('do not strand what follows them when the link dies', async () => {
    const { a, b, back } = gatedLink()
    const [here, there] = [a, b].map((mux) => mux.substream('s').on('error', () => {}))
    there.handle('get', () => blob)
    back.cork()
    void Promise.allSettled(range(100).map(() => here.request('get')))
    here.send('bye')
    here.end()
    await turns(20)
    b.destroy()
    await Promise.all([take(there, 'bye', 1), closed(there)])
  })

  it('stay within maxBuffered on many substreams, and each gets its turn', async () => {
    const { a, b, back } = gatedLink({ maxBuffered: 4 * MiB })
    const order = []
    b.on('substream', (name, stream) => stream.handle('get', () => (order.push(name), blob)))
    back.cork()
    const names = range(20).map(String)
    const asking = names.flatMap((name) => range(40).map(() => a.substream(name).request('get')))
    await turns(20)
    back.uncork()
    await Promise.all(asking)
    assert.equal(new Set(order.slice(0, order.length / 2)).size, names.length)
  })
})
