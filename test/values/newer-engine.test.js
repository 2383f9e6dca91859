import assert from 'node:assert/strict'
import { once } from 'node:events'
import { channelFrame, envelope, pack } from '../fuzz/spell.js'
import { record } from '../support/streams.js'
import { carriesOn, fails, handMade, openFrame, UNSUPPORTED } from './support.js'
import { eachCrossing, twins } from './ways.js'

const posing = (value, key, as) => Object.defineProperty(value, key, { value: as })

// Each `value` is sent as a newer engine would send its own, and `tree` is the same by hand.
const NEWER = {
  'a typed array of a class that this end lacks': {
    value: posing(new Uint8Array(16), Symbol.toStringTag, 'Float128Array'),
    tree: [-7, 'Float128Array', Buffer.alloc(16)],
    message: /no Float128Array/,
  },
  'a RegExp that is not valid here': {
    value: posing(/a/, 'flags', 'z'),
    tree: [-4, '(?', ''],
    message: /RegExp is not valid/,
  },
}

for (const [kind, { value, tree, message }] of Object.entries(NEWER)) {
  const expected = { ...UNSUPPORTED, message }

  describe(kind, () => {
    eachCrossing(({ linked, open }) => {
      let muxes
      beforeEach(async () => (muxes = await open()))

      for (const [where, send] of Object.entries({
        data: (near) => near.write([value]),
        'an event': (near) => near.send('e', { value }),
        'a failure': (near) => near.error(Object.assign(new Error('no'), { value })),
        'an abort’s reason': (near) => near.destroy(Object.assign(new Error('no'), { value })),
      })) {
        it(`fails only its substream, in ${where}`, async () => {
          const [near, far] = twins(muxes)
          near.on('error', () => {}).send('ready')
          await once(far.resume(), 'ready')
          send(near)
          await fails(far, expected)
          await carriesOn(muxes)
        })
      }

      it('fails only the stream whose meta it is', async () => {
        const opened = record(muxes.b, 'connection')
        const near = muxes.a.createStream(value)
        if (linked) await fails(near, expected)
        await carriesOn(muxes)
        assert.deepEqual(opened, [])
      })

      if (!linked) return

      it('rejects the request whose payload or result it is', async () => {
        for (const [payload, result] of [
          [value, 1],
          [1, value],
        ]) {
          const [near, far] = twins(muxes).map((end) => end.on('error', () => {}))
          far.handle('ask', () => result)
          await assert.rejects(near.request('ask', payload), expected)
        }
        await carriesOn(muxes)
      })
    })

    async function handMadeCarriesOn(mux) {
      const heard = once(mux.substream('next'), 'fine')
      mux.write(envelope(openFrame(9, 'next'), channelFrame(9, 'messages', pack(['fine']))))
      await heard
      mux.destroy()
    }

    for (const type of ['messages', 'abort']) {
      it(`fails only its substream, in a hand-made packet of the type ${type}`, async () => {
        const { mux, stream } = handMade(channelFrame(1, type, pack([0, tree])))
        await fails(stream.resume(), expected)
        await handMadeCarriesOn(mux)
      })
    }

    it('refuses the stream with a warning, in the meta of a hand-made open', async () => {
      const { mux } = handMade()
      const warned = once(mux.on('connection', assert.fail), 'warning')
      mux.write(envelope(openFrame(2, undefined, pack([0, tree]))))
      const [warning] = await warned
      assert.equal(warning.code, expected.code)
      await handMadeCarriesOn(mux)
    })
  })
}
