import assert from 'node:assert/strict'
import { inspect, muxdemux } from 'submux'
import MuxDemux from 'submux/mux-demux'
import MuxDemuxJsonb from 'submux/mux-demux/jsonb'
import MuxDemuxMsgpack from 'submux/mux-demux/msgpack'
import oldMuxdemux from 'submux/muxdemux'
import SimpleMessageChannels from 'submux/simple-message-channels'
import streamChannels from 'submux/stream-channels'
import { channelFrame, envelope, ENVELOPE_START, join, pack } from '../../fuzz/spell.js'
import { codeFrom, fragmentRecords, fragments, KiB, MiB, oldFrame } from '../peer.js'
import { open, repeat, victim } from '../peer.js'

const HUGE = 2 ** 50
const hex = (text) => Buffer.from(text, 'hex')
const codes = (errors) => errors.map((error) => error.code)
const brackets = (depth) => '['.repeat(depth) + ']'.repeat(depth)

/** Quadratic time would be hours, and the child is stopped long before. */
function drip(write, bytes) {
  for (let i = 0; i < bytes.length; i++) write(bytes.subarray(i, i + 1))
}

export default {
  async 'a huge declared length or count is refused before anything is set aside'() {
    const message = (bytes) => envelope(open(1), channelFrame(1, 'messages', hex(bytes)))
    for (const create of [muxdemux, inspect]) {
      assert.equal(await codeFrom(create(), join([ENVELOPE_START, HUGE])), 'MUX_LIMIT')
      assert.equal(await codeFrom(create(), envelope(join([HUGE]))), 'MUX_LIMIT')
      for (const bytes of ['ddffffffff', 'dbffffffff', 'c6ffffffff', 'dd00ffffff'.repeat(200)]) {
        assert.equal(await codeFrom(create(), message(bytes)), 'MUX_PROTOCOL')
      }
    }
    const { errors, send } = victim()
    await send(envelope(open(1), channelFrame(1, 'fragment', 0, HUGE, hex('00'))))
    assert.deepEqual(codes(errors), ['MUX_LIMIT'])

    assert.equal(await codeFrom(MuxDemuxMsgpack(), hex('ffffffff')), 'MUX_LIMIT')
    assert.equal(await codeFrom(MuxDemuxMsgpack(), oldFrame(hex('ddffffffff'))), 'MUX_PROTOCOL')
    assert.equal(await codeFrom(streamChannels(), join([HUGE])), 'MUX_LIMIT')
    const channels = new SimpleMessageChannels()
    channels.recv(join([HUGE, 0]))
    assert.equal(channels.error.code, 'MUX_LIMIT')
  },

  async 'a line that never ends is refused'() {
    const endless = (start) => [start, ...Array(20).fill(Buffer.alloc(MiB, 'x'))]
    for (const parser of [muxdemux({ wire: 'json' }), oldMuxdemux(), MuxDemux(), inspect()]) {
      assert.equal(await codeFrom(parser, ...endless('{"substream":"')), 'MUX_LIMIT')
    }
  },

  async 'nesting by the million fails only its substream, on every wire'() {
    for (const wire of ['binary', 'json', 'object']) {
      const { mux, errors, send } = victim({ wire })
      if (wire === 'binary') {
        await send(envelope(open(1)), ...fragments(1, repeat(hex('9200'), 8 * MiB)))
        await send(envelope(open(2)), ...fragments(2, repeat(hex('92fa'), MiB)))
      } else {
        await send(...fragmentRecords(wire, 'a', `["write",[${brackets(8_000_000)}]]`))
        await send(...fragmentRecords(wire, 'b', `["write",[${brackets(100_000)}]]`))
      }
      assert.deepEqual(codes(errors), ['MUX_LIMIT', 'MUX_LIMIT'])
      assert.equal(mux.destroyed, false)
    }
  },

  async 'nesting by the million is refused by the drop-ins'() {
    const deep = brackets(8_000_000)
    const record = `{"substream":"a","source":"b","method":"write","args":${deep}}`
    assert.equal(await codeFrom(oldMuxdemux(), record), 'MUX_LIMIT')
    assert.equal(await codeFrom(MuxDemux(), `${deep}\n`), 'MUX_LIMIT')
    assert.equal(await codeFrom(MuxDemuxJsonb(), `${deep}\n`), 'MUX_LIMIT')
    assert.equal(await codeFrom(MuxDemuxMsgpack(), oldFrame(repeat(hex('91'), MiB))), 'MUX_LIMIT')
  },

  async 'a large message that is dripped a byte at a time arrives'() {
    const text = 'x'.repeat(512 * KiB)
    const record = { substream: 'a', source: 'peer', method: 'write', args: [text] }
    const inputs = {
      binary: envelope(open(1), channelFrame(1, 'messages', pack([0, text]))),
      json: Buffer.from(JSON.stringify(record)),
    }
    for (const [wire, bytes] of Object.entries(inputs)) {
      const chunk = await new Promise((resolve) => {
        const mux = muxdemux({ wire }, (stream) => stream.on('data', resolve))
        drip((byte) => mux.write(byte), bytes)
      })
      assert.equal(String(chunk), text)
    }
    const chunk = await new Promise((resolve) => {
      const mux = MuxDemux((stream) => stream.on('data', resolve))
      drip(
        (byte) => mux.write(byte),
        Buffer.from(`["a","new",{"opts":{}}]\n["a","data","${text}"]\n`),
      )
    })
    assert.equal(chunk, text)
  },

  async 'a large message that comes in fragments of one byte arrives'() {
    const text = 'x'.repeat(512 * KiB)
    const message = pack([0, text])
    const chunks = []
    const { send } = victim({}, (stream) => stream.on('data', (chunk) => chunks.push(chunk)))
    const fragment = (total, at) =>
      channelFrame(1, 'fragment', 0, total, message.subarray(at, at + 1))
    const start = message.length - text.length
    const header = Array.from({ length: start }, (_, at) => fragment(at ? 0 : message.length, at))
    await send(envelope(open(1), ...header, repeat(fragment(0, start), text.length)))
    assert.deepEqual(chunks, [text])
  },
}
