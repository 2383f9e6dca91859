import assert from 'node:assert/strict'
import { once } from 'node:events'
import { muxdemux, registerType } from 'submux'
import { channelFrame, pack } from '../fuzz/spell.js'
import { carriesOn, fails, handMade, sameBlobs, sent, UNSUPPORTED } from './support.js'
import { eachCrossing, twins } from './ways.js'

// A registration lasts as long as the process, so these classes and names are used nowhere else.

class Box {
  constructor(content) {
    this.content = content
  }
}
class Crate extends Box {}
class Carton extends Box {}
class Link extends URL {}
class Path extends Array {}
class Broken {}

const boxes = (Class) => ({ encode: (box) => box.content, decode: (content) => new Class(content) })
registerType('values.Box', Box, boxes(Box))
registerType('values.Crate', Crate, boxes(Crate))
registerType('values.Link', Link, { encode: String, decode: (href) => new Link(href) })
registerType('values.Path', Path, {
  encode: (path) => path.join('/'),
  decode: (text) => Path.from(text.split('/')),
})
registerType('values.Broken', Broken, { encode: () => 1, decode: () => assert.fail('no good') })

describe('a registered type', () => {
  eachCrossing(({ linked, open }) => {
    let muxes
    beforeEach(async () => (muxes = await open()))

    const arrivesAs = (value, expected = value) =>
      muxes.cross(value, (arrived) => assert.deepEqual(arrived, expected))

    it('arrives as its class, whatever it is encoded as', async () => {
      for (const content of [
        undefined,
        null,
        1n,
        'text',
        [1],
        { value: 1 },
        Buffer.alloc(70_000),
      ]) {
        await arrivesAs(new Box(content))
      }
    })

    it('arrives at any depth, and inside another', () => {
      const box = new Box({ inner: [new Crate(new Box(1))] })
      const error = Object.assign(new Error('no'), { box })
      return arrivesAs({ in: [new Map([[box, new Set([box])]])], error })
    })

    it('arrives as the nearest class that is registered', () =>
      arrivesAs(
        [new Crate(1), new Carton(2), Path.of('a', 'b')],
        [new Crate(1), new Box(2), Path.of('a', 'b')],
      ))

    it('wins over toJSON', () => {
      const href = 'http://localhost/a'
      return muxes.cross([new Link(href), new URL(href)], ([link, url]) => {
        assert.ok(link instanceof Link)
        assert.deepEqual([link.href, url], [href, href])
      })
    })

    it('can hold a Blob', async () => {
      const blob = new Blob(['inside'])
      const [box] = await sent(muxes, new Box(blob))
      await sameBlobs(box.content, blob)
    })

    it('is refused if it holds itself', () => {
      const box = new Box()
      box.content = [box]
      assert.throws(() => sent(muxes, box), { ...UNSUPPORTED, message: /cycle/ })
    })

    it('is never taken for an ordinary object, nor that for one', () =>
      arrivesAs([
        { value: 1 },
        new Box(1),
        { value: 'values.Box' },
        { value: ['values.Box', 1] },
        { name: 'values.Box', value: 1 },
        { $: 'Object', k: ['value', 'value'], v: ['values.Box', 1] },
        [['value', 'value'], 'values.Box', 1],
      ]))

    it('fails only its substream if decode throws', async () => {
      const [near, far] = twins(muxes)
      const expected = { ...UNSUPPORTED, message: /"values\.Broken".*no good/ }
      near.on('error', () => {}).send('e', [new Broken()])
      await Promise.all((linked ? [near, far] : [far]).map((end) => fails(end, expected)))
      await carriesOn(muxes)
    })
  })

  describe('whose name this end does not know', () => {
    it('arrives as its encoded value on the binary wire', async () => {
      const tree = [['value', 'value'], 'values.Unknown', [-3, 5]]
      const { mux, stream } = handMade(channelFrame(1, 'messages', pack(['e', tree])))
      assert.deepEqual(await once(stream, 'e'), [new Date(5)])
      mux.destroy()
    })

    for (const wire of ['json', 'object']) {
      it(`arrives as its encoded value on the ${wire} wire`, async () => {
        const [a, b] = [0, 1].map(() => muxdemux({ wire, objectMode: true, keepOpen: true }))
        const rename = (text) => text.replace('values.Box', 'values.Odd')
        a.on('data', (chunk) =>
          b.write(
            wire === 'json' ? rename(String(chunk)) : JSON.parse(rename(JSON.stringify(chunk))),
          ),
        )
        assert.deepEqual(await sent({ a, b: b.resume() }, new Box(new Date(5))), [new Date(5)])
        for (const mux of [a.removeAllListeners('data'), b]) mux.destroy()
      })
    }
  })

  it('cannot be registered without a name, a class of its own and both functions', () => {
    class Never {}
    const codec = boxes(Never)
    const { encode, decode } = codec
    for (const args of [
      [],
      ...[undefined, 1, Symbol()].map((name) => [name, Never, codec]),
      ...[null, 'Never', {}, () => {}, Object, Array].map((Class) => ['never', Class, codec]),
      ...[undefined, null, { encode }, { decode }, { encode, decode: 1 }].map((bad) => [
        'never',
        Never,
        bad,
      ]),
    ]) {
      assert.throws(() => registerType(...args), TypeError)
    }
  })
})
