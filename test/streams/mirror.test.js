import assert from 'node:assert/strict'
import { EventEmitter, getEventListeners } from 'node:events'
import { Readable } from 'node:stream'
import { text } from 'node:stream/consumers'
import { mirror } from 'submux'
import { busOn, chain, closed, downTo, endless, next, standstill } from '../fixtures/bus/tools.js'
import { eachWire, wires } from '../support/links.js'

/** An emitter whose `seen` lists the arguments of each `'note'`. */
function recorder() {
  const emitter = Object.assign(new EventEmitter(), { seen: [] })
  return emitter.on('note', (...args) => emitter.seen.push(...args))
}

describe('mirror', () => {
  eachWire(({ link }) => {
    const open = async () => busOn(await link())

    async function mirrored(events) {
      const bus = await open()
      const [here, there] = [recorder(), recorder()]
      const stop = mirror(here, bus.left, events)
      mirror(there, bus.right)
      const settled = () => standstill(bus.a, () => here.seen.length + there.seen.length)
      return { ...bus, here, there, stop, settled }
    }

    describe('of an EventEmitter', () => {
      it('forwards every event, and leaves emit as it behaves', async () => {
        const { left, right } = await open()
        const emitter = recorder()
        mirror(emitter, left)
        assert.deepEqual([emitter.emit('note', 1n), emitter.emit('other', 2)], [true, false])
        assert.deepEqual(await Promise.all([next(right, 'note'), next(right, 'other')]), [1n, 2])
        assert.deepEqual(emitter.seen, [1n])
      })

      it('does not loop with a mirror at each end', async () => {
        const { here, there, settled } = await mirrored()
        here.emit('note', 'here')
        there.emit('note', 'there')
        await settled()
        assert.deepEqual([...here.seen, ...there.seen], ['here', 'there', 'there', 'here'])
      })

      it('forwards what a listener emits in reply, even under the same name', async () => {
        const { here, there, settled } = await mirrored()
        there.on('note', (n) => n === 1 && there.emit('note', 2))
        here.emit('note', 1)
        await settled()
        assert.deepEqual([...here.seen, ...there.seen], [1, 2, 1, 2])
      })

      it("passes one client's event to the others, once each", async () => {
        const server = recorder()
        const clients = [recorder(), recorder(), recorder()]
        let bus
        for (const client of clients) {
          bus = await open()
          mirror(server, bus.left)
          mirror(client, bus.right)
        }
        clients[1].emit('note', 'hello')
        await standstill(bus.a, () => clients.flatMap(({ seen }) => seen).length)
        for (const { seen } of [server, ...clients]) assert.deepEqual(seen, ['hello'])
      })

      it('joins two substreams, when the emitter is one', async () => {
        const [first, second] = [await open(), await open()]
        mirror(first.right, second.left)
        first.left.send('note', 'down')
        assert.equal(await next(second.right, 'note'), 'down')
        second.right.send('note', 'up')
        assert.equal(await next(first.left, 'note'), 'up')
      })

      it('keeps to its list, both ways', async () => {
        const { here, there, settled } = await mirrored(['listed'])
        here.emit('note', 'here')
        there.emit('note', 'there')
        here.emit('listed', 1)
        assert.equal(await next(there, 'listed'), 1)
        await settled()
        assert.deepEqual([...here.seen, ...there.seen], ['here', 'there'])
      })

      it("keeps symbols and a stream's own events local, 'error' among them", async () => {
        const { left, right, here, settled } = await mirrored()
        const names = []
        right.onAny((name) => names.push(name))
        here.on('error', () => {})
        for (const event of ['error', 'close', 'end', 'data', Symbol('local')]) here.emit(event, 1)
        await settled()
        assert.deepEqual([names, left.destroyed, right.destroyed], [[], false, false])
      })

      it('refuses a list with an event that cannot cross', async () => {
        const { left } = await open()
        const emitter = new EventEmitter()
        const refusal = { code: 'MUX_UNSUPPORTED_VALUE', message: /'close'/ }
        assert.throws(() => mirror(emitter, left, ['exit', 'close']), refusal)
        assert.equal(Object.hasOwn(emitter, 'emit'), false)
      })

      it("warns of a value that cannot cross, and spares the emitter's owner", async () => {
        const { a, here, there, settled } = await mirrored()
        const warning = next(a, 'warning')
        here.emit('note', Symbol.iterator)
        here.emit('note', 1)
        assert.equal((await warning).code, 'MUX_UNSUPPORTED_VALUE')
        await settled()
        assert.deepEqual([here.seen, there.seen], [[Symbol.iterator, 1], [1]])
      })

      it("reports a listener's throw as 'listenerError', and goes on", async () => {
        const { b, here, there } = await mirrored()
        there.on('bad', () => assert.fail('thrown'))
        here.emit('bad')
        assert.equal((await next(b, 'listenerError')).message, 'thrown')
        there.emit('note', 1)
        assert.equal(await next(here, 'note'), 1)
      })

      it('stops both ways, and restores emit', async () => {
        const { here, there, stop, settled } = await mirrored()
        stop()
        stop()
        here.emit('note', 'here')
        there.emit('note', 'there')
        await settled()
        assert.deepEqual([...here.seen, ...there.seen], ['here', 'there'])
        assert.equal(Object.hasOwn(here, 'emit'), false)
      })

      it('stops when its substream closes, and leaves other mirrors running', async () => {
        const [first, second] = [await open(), await open()]
        const emitter = new EventEmitter()
        mirror(emitter, first.left)
        mirror(emitter, second.left)
        first.cut()
        await closed(first.left)
        emitter.emit('note', 1)
        assert.equal(await next(second.right, 'note'), 1)
        await closed(second.left.end())
        mirror(emitter, second.left)
        assert.equal(Object.hasOwn(emitter, 'emit'), false)
      })

      it('still forwards after a wrapper around emit has swallowed an event', async () => {
        const { here, there, settled } = await mirrored()
        const { emit } = there
        there.emit = (event, ...args) => event !== 'muted' && emit(event, ...args)
        here.emit('muted')
        await settled()
        there.emit('note', 1)
        await settled()
        assert.deepEqual(here.seen, [1])
      })

      it('hands on a stream, and closes one that nobody hears', async () => {
        const { a, b, here, there } = await mirrored(['file', 'unheard'])
        here.emit('file', Readable.from(['text']))
        assert.equal(await text(await next(there, 'file')), 'text')
        const [unheard, unlisted] = [endless(), endless()]
        here.emit('unheard', unheard)
        there.emit('unlisted', unlisted)
        await Promise.all([closed(unheard), closed(unlisted)])
        await downTo(1, a, b)
      })
    })

    describe('of an EventTarget', () => {
      it("forwards a CustomEvent's detail and a MessageEvent's data", async () => {
        const { left, right } = await open()
        const target = new EventTarget()
        const seen = []
        right.onAny((...event) => seen.push(event))
        mirror(target, left, ['custom', 'message', 'plain'])
        target.dispatchEvent(new CustomEvent('custom', { detail: { n: 1 } }))
        target.dispatchEvent(new MessageEvent('message', { data: 'text' }))
        target.dispatchEvent(new Event('unlisted'))
        target.dispatchEvent(new Event('plain'))
        await next(right, 'plain')
        assert.deepEqual(seen, [['custom', { n: 1 }], ['message', 'text'], ['plain']])
      })

      it('does not loop with a mirror at each end', async () => {
        const { a, left, right } = await open()
        const seen = []
        const [here] = [left, right].map((stream, side) => {
          const target = new EventTarget()
          target.addEventListener('note', ({ detail }) => seen.push(`${detail} at ${side}`))
          mirror(target, stream, ['note'])
          return target
        })
        here.dispatchEvent(new CustomEvent('note', { detail: 'hello' }))
        await standstill(a, () => seen.length)
        assert.deepEqual(seen, ['hello at 0', 'hello at 1'])
      })

      it('needs a list, and takes its listeners off when it stops', async () => {
        const { left } = await open()
        const target = new EventTarget()
        assert.throws(() => mirror(target, left), TypeError)
        mirror(target, left, ['note'])()
        assert.deepEqual(getEventListeners(target, 'note'), [])
      })
    })
  })

  for (const wire of wires) {
    it(`forwards down a chain on the ${wire} wire`, async () => {
      const { left, right } = busOn(chain(wire))
      const [here, there] = [recorder(), recorder()]
      mirror(here, left)
      mirror(there, right)
      here.emit('note', 1, 2)
      await next(there, 'note')
      assert.deepEqual(there.seen, [1, 2])
    })
  }
})
