// Sequences of packets that mostly make sense, so that what is wrong with them gets past the parser.
import { unpack } from 'msgpackr'
import { KINDS as VALUE_KINDS } from '../../dist/values/kinds.js'
import { binaryWire } from '../../dist/wire/binary/index.js'
import { BYTES, VALUES } from './samples.js'
import { channelFrame, envelope, pack } from './spell.js'

const { encoder } = binaryWire.start(
  { id: 'peer', maxDepth: 256, stacks: true, asBytes: (bytes) => bytes },
  {},
)
const TREES = [
  ...unpack(encoder.seal(VALUES).body.bytes),
  [-7, 'Uint8Array', BYTES, 'text/plain', 'a file', 0],
  [-7, 'Int128Array', BYTES],
  [['value', 'value'], 'a type', 1],
]
const METHODS = ['write', 'request', 'resolve', 'reject', 'cancel', 'callback']
const KINDS = ['duplex', 'readable', 'writable', 'attached']
const CONTENTS = ['messages', 'answers', 'bytes']
const NAMES = ['a', 'b', 'ours', 'refused', '__proto__', undefined, undefined]
const FRAGMENT_SIZE = 65_536
const WINDOWS = [2 ** 20, 2 ** 20, 2 ** 20, 1, undefined]

/** What a peer says, one packet for each call of `next`. */
export class Talker {
  names = new Map()
  #mutator
  #random
  #linked
  #due = []
  #lastChannel = 0
  #lastRequest = 0

  constructor(mutator, linked) {
    this.#mutator = mutator
    this.#random = mutator.random
    this.#linked = linked
  }

  next() {
    const random = this.#random
    if (this.#due.length > 0 && !this.#mutator.strikes()) return this.#due.shift()
    if (this.#lastChannel === 0 || random.chance(0.03)) return this.open()
    const channel = Math.max(1, this.#lastChannel - random.below(3))
    const roll = random.below(100)
    if (roll < 62) return this.message(channel)
    if (roll < 72) return { channel, type: 'bytes', bytes: BYTES }
    if (roll < 77)
      return { channel, type: 'split', of: random.below(3), message: [0, this.value()] }
    if (roll < 79) return { channel, type: 'end' }
    if (roll < 80) return { channel, type: 'abort', message: [0, this.value()] }
    const type = random.pick(['credit', 'credit', 'ping', 'pong', 'unknown'])
    return { channel, type, number: random.pick([0, 1, 65_536, 2 ** 53 - 1]) }
  }

  open(name = this.#random.pick(NAMES)) {
    const random = this.#random
    const channel = ++this.#lastChannel
    const kind = name === undefined ? random.below(3) : 0
    const reply = random.chance(0.1) ? 1 + random.below(3) : undefined
    const window = this.#linked || random.chance(0.1) ? random.pick(WINDOWS) : undefined
    const message = name === undefined ? [0, this.value()] : undefined
    this.names.set(channel, name)
    const objectMode = random.chance(0.8)
    return { channel, type: 'open', name, kind, objectMode, window, reply, message }
  }

  message(channel) {
    const random = this.#random
    const roll = random.below(100)
    const value = this.value()
    const packet = (type, ...message) => ({ channel, type, message })
    if (random.chance(0.001)) return this.longEvent(channel)
    if (roll < 40) return packet('messages', 0, value)
    if (roll < 80) return packet('messages', random.pick(['event', 'event', 'end']), value)
    if (roll < 81) return packet('messages', 'error', value)
    if (roll < 90) return this.request(channel, 'ask', value)
    if (roll < 92) return packet('answers', 5, ++this.#lastRequest, 'wait', value)
    if (roll < 95) return this.cancelled(channel, value)
    return packet('answers', 2 + random.below(3), random.below(this.#lastRequest + 2), value)
  }

  request(channel, name, payload) {
    return { channel, type: 'messages', message: [1, ++this.#lastRequest, name, payload] }
  }

  /** A request whose cancellation comes next. */
  cancelled(channel, payload) {
    const request = this.request(channel, 'wait', payload)
    this.#due.push({ channel, type: 'answers', message: [4, this.#lastRequest, null] })
    return request
  }

  /** An event with up to 262,145 arguments. Their number is next to a power of two. */
  longEvent(channel) {
    const random = this.#random
    const count = 2 ** (4 + random.below(15)) + random.below(3) - 1
    const message = ['event'].concat(Array(count).fill(random.pick([0, null])))
    return { channel, type: 'split', of: 0, message }
  }

  value() {
    return this.#random.chance(0.01) ? this.handle() : this.#random.pick(TREES)
  }

  /** A stream in a message. Its open comes next. */
  handle(direction = this.#random.below(3)) {
    const channel = ++this.#lastChannel
    const window = this.#linked ? 2 ** 20 : undefined
    this.#due.push({ channel, type: 'open', kind: 3, objectMode: true, window })
    return [-10, channel, direction, true, false]
  }
}

/** Two or more fragments of `whole`, as `[total, bytes]`. */
function fragments(mutator, whole) {
  const bytes = mutator.bytes(whole)
  const cut = 1 + mutator.random.below(Math.min(bytes.length - 1, FRAGMENT_SIZE))
  const parts = [[mutator.value(bytes.length), bytes.subarray(0, cut)]]
  for (let start = cut; start < bytes.length; start += FRAGMENT_SIZE) {
    parts.push([0, bytes.subarray(start, start + FRAGMENT_SIZE)])
  }
  return parts
}

/** A packet as an envelope, with damage at each layer inside. */
export function toEnvelope(mutator, packet) {
  const { channel, type, message } = packet
  const frame = (kind, ...payload) => channelFrame(channel, kind, ...payload)
  const body = message ? [pack(mutator.value(message))] : []
  if (type === 'open') {
    const { name, kind, objectMode, window, reply } = packet
    const fields = [name && ` ${name}`, kind, objectMode, window, reply].map((it) => it ?? null)
    return envelope(frame(type, pack(mutator.value(fields)), ...body))
  }
  if (type === 'split') {
    return envelope(
      ...fragments(mutator, body[0]).map((part) => frame('fragment', packet.of, ...part)),
    )
  }
  if (type === 'unknown' && mutator.random.chance(0.5)) {
    const shapes = channelFrame(0, 'shapes', mutator.value(0), pack(mutator.value(['x', '100'])))
    return envelope(shapes, frame('messages', pack(mutator.value([0, [1, 'x', 'y']]))))
  }
  const payload = body[0] ?? packet.bytes
  return envelope(frame(type, payload ? mutator.bytes(payload) : mutator.value(packet.number ?? 0)))
}

/** A value's lists as the json wire spells them. */
function toJson(tree) {
  if (Buffer.isBuffer(tree)) return { $: 'Buffer', v: tree.toString('base64') }
  if (Number.isNaN(tree)) return { $: 'Number', v: 'NaN' }
  if (!Array.isArray(tree)) return tree
  const [head, ...rest] = tree
  const parts = rest.map(toJson)
  if (!Array.isArray(head)) return head === 0 ? parts : { $: VALUE_KINDS[-1 - head].name, v: parts }
  if (head.includes('$') || head.includes('value')) return { $: 'Object', k: head, v: parts }
  return Object.fromEntries(head.map((key, index) => [key, parts[index]]))
}

/** A packet as records. Without `numbered`, a name stands for its channel. */
export function toRecords(mutator, packet, names, numbered) {
  const { channel, type, message } = packet
  const record = { substream: names.get(channel) ?? channel, source: 'peer' }
  if (numbered) record.id = channel
  const [head, ...trees] = message ?? []
  const args = trees.map(toJson)
  if (type === 'open') {
    const { kind, objectMode, window, reply } = packet
    Object.assign(record, { new: true, kind: KINDS[kind], objectMode, window, reply })
    return [message ? { ...record, meta: args[0] } : record]
  }
  const call = (method, list) => ({ ...record, method, args: list })
  if (type === 'split') {
    const whole = typeof head === 'string' ? ['emit', [head, ...args]] : ['write', args]
    return fragments(mutator, toText(mutator.value(whole))).map(([total, bytes]) =>
      call('fragment', [CONTENTS[packet.of], total, bytes.toString('base64')]),
    )
  }
  if (type === 'bytes') return [call('write', [toJson(packet.bytes)])]
  if (!message) return [call(type, type === 'end' ? [] : [packet.number])]
  if (type === 'abort') return [call(type, args)]
  return [typeof head === 'string' ? call('emit', [head, ...args]) : call(METHODS[head], args)]
}

export function toText(value, delimiter = '\n') {
  return Buffer.from(JSON.stringify(value) + delimiter)
}

/** Returns a function that gives the chunks of `talker`'s next packet on a wire. */
export function speaker(mutator, wire, talker, numbered = true) {
  if (wire === 'binary') return () => [toEnvelope(mutator, talker.next())]
  const records = () => toRecords(mutator, talker.next(), talker.names, numbered)
  if (wire === 'object') return records
  return () => records().map((record) => toText(mutator.value(record)))
}
