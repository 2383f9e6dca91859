// A peer that says what no mux would, and a mux for it to say it to.
import { Duplex } from 'node:stream'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { connect } from 'submux'
import { channelFrame, envelope, pack } from '../fuzz/spell.js'

export const KiB = 1024
export const MiB = 1024 * KiB

/** A link to a stand-in for a peer that never reads. `errors` gathers its substreams' failures. */
export function victim(options, onSubstream = (stream) => stream.resume()) {
  const transport = new Duplex({ objectMode: options?.wire === 'object', read() {}, write() {} })
  const errors = []
  const mux = connect(transport, options, (stream) => {
    onSubstream(stream.on('error', (error) => errors.push(error)))
  })
  async function send(...chunks) {
    for (const chunk of chunks) transport.push(chunk)
    await nextTurn()
    await nextTurn()
  }
  return { mux, errors, send }
}

/** With no window, the mux cannot hold the sender to any credit. */
export function open(channel, { name = ` s${channel}`, window = null, meta } = {}) {
  const fields = pack([name, 0, true, window, null, null])
  return channelFrame(channel, 'open', fields, ...(meta ? [meta] : []))
}

export function repeat(bytes, count) {
  return Buffer.alloc(bytes.length * count, bytes)
}

/** The message `[0, list]`, whose list is as many of the tree `item` as fit in `size` bytes. */
export function listOf(item, size, bytes = pack(item)) {
  const count = Math.floor((size - 8) / bytes.length)
  const start = Buffer.from([0x92, 0, 0xdd, 0, 0, 0, 0, 0])
  start.writeUInt32BE(count + 1, 3)
  return Buffer.concat([start, repeat(bytes, count)])
}

/** The pieces of a large message, as `[total, bytes]`. */
export function pieces(message) {
  return Array.from({ length: Math.ceil(message.length / (64 * KiB)) }, (_, index) => [
    index === 0 ? message.length : 0,
    message.subarray(index * 64 * KiB, (index + 1) * 64 * KiB),
  ])
}

export function fragments(channel, message) {
  return pieces(message).map((piece) => envelope(channelFrame(channel, 'fragment', 0, ...piece)))
}

/** The records of a large message on the json or object wire. `call` is its JSON. */
export function fragmentRecords(wire, name, call) {
  return pieces(Buffer.from(call)).map(([total, bytes]) => {
    const args = ['messages', total, bytes.toString('base64')]
    const record = { substream: name, source: 'peer', method: 'fragment', args }
    return wire === 'object' ? record : `${JSON.stringify(record)}\n`
  })
}

/** The code that a parser fails with, once it is given `chunks`. */
export async function codeFrom(parser, ...chunks) {
  const failure = new Promise((resolve) => parser.on('error', resolve).resume())
  for (const chunk of chunks) parser.write(chunk)
  return (await failure).code
}

/** A frame of mux-demux/msgpack, which holds the tuple `['a', 'data', value]`. */
export function oldFrame(value) {
  const frame = Buffer.concat([Buffer.from('\0\0\0\0\x93\xa1a\xa4data', 'latin1'), value])
  frame.writeUInt32BE(frame.length - 4)
  return frame
}
