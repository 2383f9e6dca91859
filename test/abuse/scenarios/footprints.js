import assert from 'node:assert/strict'
import { once } from 'node:events'
import { pair } from 'submux'
import MuxDemux from 'submux/mux-demux'
import MuxDemuxMsgpack from 'submux/mux-demux/msgpack'
import oldMuxdemux from 'submux/muxdemux'
import { channelFrame, envelope, pack } from '../../fuzz/spell.js'
import { codeFrom, fragmentRecords, fragments, KiB, listOf, MiB, oldFrame } from '../peer.js'
import { open, repeat, victim } from '../peer.js'

const TINY_TREES = {
  arrays: [0],
  objects: [[]],
  Buffers: Buffer.alloc(0),
  Maps: [-5],
  Errors: [-8, ''],
  RegExps: [-4, 'a', ''],
  'Unicode RegExps': [-4, '\\p{L}'.repeat(1000), 'u'],
  'RegExps of emoji': [-4, '\\p{RGI_Emoji}', 'v'],
  Blobs: [-7, 'Uint8Array', Buffer.alloc(0), ''],
}

const TINY_JSON = ['[]', '{}', '{"$":"Error","v":[""]}']

const jsonList = (item) => `[${`${item},`.repeat((16 * MiB - 100) / (item.length + 1))}0]`

/** Sends a substream's first credit's worth to one stalled substream after another. */
async function stall(framesFor) {
  const { mux, errors, send } = victim({}, () => {})
  for (let id = 1; errors.length === 0 && !mux.destroyed; id++) await send(envelope(framesFor(id)))
  assert.match(errors[0].message, /maxBuffered/)
  assert.equal(mux.destroyed, false)
}

const holding = (messages) => (id) =>
  Buffer.concat([open(id, { window: MiB }), repeat(channelFrame(id, 'messages', messages), 4)])

export default {
  async '16 MiB of tiny values fails only its substream, on the binary wire'() {
    for (const [kind, tree] of Object.entries(TINY_TREES)) {
      const { mux, errors, send } = victim()
      await send(envelope(open(1)), ...fragments(1, listOf(tree, 16 * MiB)))
      assert.equal(errors[0]?.code, 'MUX_LIMIT', kind)
      assert.equal(mux.destroyed, false, kind)
    }
  },

  async '16 MiB of tiny values fails only its substream, on the json wire'() {
    for (const item of TINY_JSON) {
      const { mux, errors, send } = victim({ wire: 'json' })
      await send(...fragmentRecords('json', 'a', `["write",[${jsonList(item)}]]`))
      assert.equal(errors[0]?.code, 'MUX_LIMIT', item)
      assert.equal(mux.destroyed, false, item)
    }
  },

  async '16 MiB of tiny values is refused by the drop-ins'() {
    const record = `{"substream":"a","source":"b","method":"write","args":${jsonList('{}')}}`
    assert.equal(await codeFrom(oldMuxdemux(), record), 'MUX_LIMIT')
    assert.equal(await codeFrom(MuxDemux(), `["a","data",${jsonList('{}')}]\n`), 'MUX_LIMIT')
    const maps = listOf(undefined, 16 * MiB, Buffer.from([0x80])).subarray(2)
    assert.equal(await codeFrom(MuxDemuxMsgpack(), oldFrame(maps)), 'MUX_LIMIT')
  },

  async 'a message just under the limit on memory arrives'() {
    let list
    const { send } = victim({}, (stream) => stream.on('data', (chunk) => (list = chunk)))
    // An empty Buffer takes two bytes on the wire, and counts as 200.
    await send(envelope(open(1)), ...fragments(1, listOf(TINY_TREES.Buffers, 2_000_008)))
    assert.equal(list.length, 1_000_000)
  },

  async 'a frame of millions of tiny messages is refused'() {
    const { errors, send } = victim()
    await send(envelope(open(1), channelFrame(1, 'answers', Buffer.alloc(16 * MiB, 0x90))))
    assert.equal(errors[0]?.code, 'MUX_LIMIT')
  },

  async 'a frame of messages that are each just under the limit on memory fails its substream'() {
    const { mux, errors, send } = victim({}, () => {})
    const messages = repeat(listOf(TINY_TREES.Buffers, 1_000_008), 16)
    await send(envelope(open(1), channelFrame(1, 'messages', messages)))
    assert.match(errors[0].message, /maxBuffered/)
    assert.equal(mux.destroyed, false)
  },

  async '16 MiB of streams fails only their substream'() {
    const count = 1_500_000
    const handles = Array.from({ length: count }, (_, n) => [-10, 2 + n, 0, true, true])
    const message = Buffer.from(pack([0, [0].concat(handles)]))
    const { mux, errors, send } = victim()
    await send(envelope(open(1)), ...fragments(1, message))
    assert.equal(errors[0]?.code, 'MUX_LIMIT')
    assert.equal(mux.destroyed, false)
  },

  async 'objects with a large number for a key take little memory'() {
    const shape = channelFrame(0, 'shapes', 0, pack(['1000']))
    for (const tree of [
      [['1000'], 7],
      [1, 7],
    ]) {
      let list
      const { send } = victim({}, (stream) => stream.on('data', (chunk) => (list = chunk)))
      await send(
        envelope(shape, open(1)),
        ...fragments(1, listOf(tree, pack(tree).length * 60_000)),
      )
      assert.deepEqual(list.at(-1), { 1000: 7 })
    }
  },

  async 'the sender refuses what the receiver would, and carries on'() {
    for (const wire of ['binary', 'json']) {
      const [a, b] = pair({ wire })
      const patterns = Array(4000).fill(/\p{L}/u)
      assert.throws(() => a.substream('s').send('e', patterns), { code: 'MUX_LIMIT' })
      a.substream('s').send('e', patterns.slice(0, 100))
      assert.deepEqual(await once(b.substream('s'), 'e'), [patterns.slice(0, 100)])
    }
  },

  async 'ordinary large data crosses'() {
    const rows = (length) => Array.from({ length }, (_, id) => ({ id, name: 'name', done: true }))
    const loads = [
      ['binary', () => rows(1_000_000)],
      ['binary', () => Array(8_000_000).fill(1)],
      ['json', () => rows(200_000)],
    ]
    for (const [wire, make] of loads) {
      const [a, b] = pair({ wire })
      const list = make()
      a.substream('s').send('e', list)
      const [received] = await once(b.substream('s'), 'e')
      assert.deepEqual([received.length, received.at(-1)], [list.length, list.at(-1)])
    }
  },

  'tiny containers held on stalled substreams count against maxBuffered': () =>
    stall(holding(listOf([[]], 60 * KiB))),

  'tiny messages held on stalled substreams count against maxBuffered': () =>
    stall(holding(repeat(pack([0, 0]), 3000))),

  async 'the meta of streams that stay open counts against maxBuffered'() {
    const { mux, send } = victim()
    const meta = pack([0, 'x'.repeat(15 * MiB)])
    const problems = []
    const note = (error) => problems.push(error)
    mux.on('warning', note).on('connection', (stream) => stream.on('error', note))
    for (let id = 1; problems.length === 0; id++) {
      await send(envelope(open(id, { name: null, window: MiB, meta })))
    }
    assert.match(problems[0].message, /maxBuffered/)
  },
}
