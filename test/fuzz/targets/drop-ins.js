import MuxDemux from 'submux/mux-demux'
import MuxDemuxJsonb from 'submux/mux-demux/jsonb'
import MuxDemuxMsgpack from 'submux/mux-demux/msgpack'
import muxdemux from 'submux/muxdemux'
import SimpleMessageChannels from 'submux/simple-message-channels'
import streamChannels from 'submux/stream-channels'
import { pack } from '../../../dist/compat/mux-demux/old-msgpack.js'
import { Application } from '../application.js'
import { feeding } from '../feeding.js'
import { toText } from '../packets.js'
import { BYTES, PLAIN_VALUES, record, replay } from '../samples.js'
import { frame } from '../spell.js'

const ignore = () => {}

/** A third of sessions replay a recording, and splice generated chunks into it. */
function mix(mutator, recording, generate) {
  const recorded = replay(mutator, recording)
  const share = mutator.random.pick([0, 0, 0.9])
  return () => [mutator.random.chance(share) ? recorded() : generate()]
}

/** Makes a drop-in's mux, with an application on it. */
function serve(create, options, random, watch) {
  const application = new Application(random, watch)
  const onStream = application.listener((stream) => application.use(stream))
  const mux = application.attend(create(options, onStream))
  watch.parser(mux).on('close', () => application.close())
  return mux.resume()
}

function recordMuxdemux(create) {
  const mux = create({ id: 'peer' })
  const stream = mux.substream('a').on('error', ignore).resume()
  const events = PLAIN_VALUES.map((value) => () => stream.emit('event', value))
  return record(mux, [() => stream.write(BYTES), ...events, () => stream.end()])
}

const muxdemuxRecordings = [await recordMuxdemux(muxdemux), await recordMuxdemux(muxdemux.obj)]

function muxdemuxTarget(mutator, watch) {
  const { random } = mutator
  const objects = random.below(2)
  // With echo, an application that writes back what it reads would never stop.
  const options = { id: 'us', keepOpen: true, echo: false, circular: random.chance(0.3) }
  const mux = serve(objects ? muxdemux.obj : muxdemux, options, random, watch)
  let name = 0
  const generate = () => {
    const base = { substream: String(name), source: 'peer' }
    if (name === 0 || random.chance(0.05)) return { ...base, substream: String(++name), new: true }
    const value = random.pick(PLAIN_VALUES)
    const roll = random.below(50)
    if (roll === 0) return { ...base, method: random.pick(['end', 'destroy']), args: [value] }
    if (roll === 1) return { ...base, method: 'emit', args: ['error', value] }
    if (roll < 25) return { ...base, method: 'emit', args: ['event', value] }
    return { ...base, method: 'write', args: objects ? [value] : ['00ff', 'hex'] }
  }
  const chunk = objects ? generate : () => toText(mutator.value(generate()), '')
  return feeding(mux, mutator, mix(mutator, muxdemuxRecordings[objects], chunk))
}

function toFrame(tuple) {
  const body = pack(tuple, Infinity)
  const header = Buffer.alloc(4)
  header.writeUInt32BE(body.length)
  return Buffer.concat([header, body])
}

async function muxDemuxTarget(create, spell) {
  const sender = create()
  const stream = sender.createStream({ x: 1 }).on('error', ignore)
  const writes = PLAIN_VALUES.map((value) => () => stream.write(value))
  const chunks = await record(sender, [...writes, () => stream.end(), () => stream.destroy()])
  // A stream's id is random, and a run must not be.
  const recording = chunks.map((chunk) =>
    Buffer.from(chunk.toString('latin1').replaceAll(stream.id, '0'.repeat(32)), 'latin1'),
  )
  return (mutator, watch) => {
    const { random } = mutator
    const mux = serve(create, { error: random.chance(0.5) }, random, watch)
    let id = 0
    const generate = () => {
      const value = random.pick(PLAIN_VALUES)
      if (id === 0 || random.chance(0.05)) {
        const opts = { readable: random.chance(0.9), writable: random.chance(0.9) }
        return [String(++id), 'new', { meta: value, opts }]
      }
      const rare = random.pick(['end', 'error', 'close', 'pause', 'resume'])
      return [String(id - random.below(2)), random.chance(0.9) ? 'data' : rare, value]
    }
    return feeding(
      mux,
      mutator,
      mix(mutator, recording, () => spell(mutator.value(generate()))),
    )
  }
}

const channels = streamChannels()
const channel = channels.createChannel().on('error', ignore)
const channelsRecording = await record(channels, [() => channel.write(BYTES), () => channel.end()])

function streamChannelsTarget(mutator, watch) {
  const { random } = mutator
  const mux = serve(streamChannels, { limit: 200 }, random, watch)
  const generate = () => frame(mutator.value(random.pick([0, 130])), random.bytes(random.below(40)))
  return feeding(mux, mutator, mix(mutator, channelsRecording, generate))
}

const messagesRecording = [0, 1, 2 ** 40].map((id) =>
  new SimpleMessageChannels().send(id, 1, BYTES),
)

function simpleMessageChannelsTarget(mutator, watch) {
  const { random } = mutator
  const parser = new SimpleMessageChannels({ onmessage: watch.delivered, onmissing: ignore })
  const generate = () => frame(mutator.value(random.below(300)), random.bytes(random.below(20)))
  const next = mix(mutator, messagesRecording, generate)
  return {
    alive: () => !parser.destroyed,
    feed: () => mutator.send(next()[0], (chunk) => parser.recv(chunk)),
    close: () => parser.destroyed && watch.refused(parser.error),
  }
}

export default {
  muxdemux: muxdemuxTarget,
  'mux-demux': await muxDemuxTarget(MuxDemux, toText),
  'mux-demux-msgpack': await muxDemuxTarget(MuxDemuxMsgpack, toFrame),
  'mux-demux-jsonb': await muxDemuxTarget(MuxDemuxJsonb, toText),
  'stream-channels': streamChannelsTarget,
  'simple-message-channels': simpleMessageChannelsTarget,
}
