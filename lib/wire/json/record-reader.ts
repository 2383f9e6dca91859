import { Buffer } from '#platform'
import { depthError, protocolError } from '../../errors.js'
import { isError } from '../../realm.js'
import type { Handles } from '../../values/handles.js'
import { checkedOpen, isCount, isKey } from '../check-open.js'
import { versionMismatch } from '../mismatch.js'
import type { Key, Message, Packet, Sealed } from '../packet.js'
import type { PacketSink } from '../wire.js'
import { checkJsonText } from './check-text.js'
import { METHODS, sizeOfArgs, VERSION } from './dialect.js'
import type { Call, Dialect, PacketRecord } from './dialect.js'

const HEADS = new Map([...METHODS].map(([head, method]) => [method, head]))

/** Records to packets. */
export class RecordReader {
  private readonly dialect: Dialect
  private readonly sink: PacketSink
  private readonly maxDepth: number
  private readonly objects: boolean

  constructor(dialect: Dialect, sink: PacketSink, maxDepth: number, objects: boolean) {
    this.dialect = dialect
    this.sink = sink
    this.maxDepth = maxDepth
    this.objects = objects
  }

  /** Returns about how many bytes the record holds. */
  read(record: PacketRecord): number {
    const records = this.dialect.interpret?.(record)
    if (!records) return this.readOurs(record)
    return records.reduce((size, ours) => size + this.readOurs(ours), 0)
  }

  private readOurs(record: PacketRecord): number {
    const { source, substream, method, version = VERSION } = record
    if (version !== VERSION) throw versionMismatch(VERSION, isCount(version) ? version : NaN)
    const key = record.id ?? substream ?? 0
    if (!isKey(key)) throw protocolError('a substream is neither a name nor a number')
    if (record.new === true) {
      this.sink.packet(source, key, this.open(record))
      return 0
    }
    const args = record.args ?? []
    if (!Array.isArray(args)) throw protocolError('args is not a list')
    if (method !== 'end') return this.call(source, key, [method ?? '', args])
    // An end may bring a last chunk along.
    const size = (args[0] ?? null) === null ? 0 : this.call(source, key, ['write', [args[0]]])
    this.sink.packet(source, key, { type: 'end' })
    return size
  }

  join(bytes: Buffer): Sealed {
    const call = parseJson(bytes)
    if (!Array.isArray(call) || !Array.isArray(call[1])) {
      throw protocolError('fragments do not add up to a message')
    }
    return { body: call, size: bytes.length }
  }

  unseal(sealed: Sealed, handles?: Handles): Message {
    if (isError(sealed.body)) throw sealed.body
    const [method, args] = sealed.body as Call
    if (method !== 'emit') {
      return [HEADS.get(method)].concat(this.dialect.argsFromJson(args, sealed.size, handles))
    }
    if (typeof args[0] !== 'string') throw protocolError('an event has no name')
    return ([args[0]] as Message).concat(
      this.dialect.argsFromJson(args.slice(1), sealed.size, handles),
    )
  }

  private open(record: PacketRecord): Packet {
    const { substream, kind, objectMode = this.objects, window, reply, to } = record
    const name = typeof substream === 'string' ? substream : undefined
    const meta = 'meta' in record ? this.seal(['write', [record.meta]]) : undefined
    return checkedOpen({ name, kind, objectMode, window, reply, to }, meta)
  }

  private call(source: string, key: Key, call: Call): number {
    const packet = this.parseCall(call)
    if (!packet) return 0
    // A reader that joins a chain late has missed the open, but a name is all that it needs.
    if (typeof key === 'string' && ('bytes' in packet || packet.type === 'messages')) {
      this.sink.packet(source, key, { type: 'open', name: key })
    }
    this.sink.packet(source, key, packet)
    return 'bytes' in packet
      ? packet.bytes.length
      : 'messages' in packet
        ? packet.messages[0].size
        : 0
  }

  /** Undefined for a method that a later version has added. */
  private parseCall(call: Call): Packet | undefined {
    const [method, args] = call
    switch (method) {
      case 'write': {
        const bytes = this.dialect.bytesFromJson(args[0])
        return bytes ? { type: 'bytes', bytes } : { type: 'messages', messages: [this.seal(call)] }
      }
      case 'emit':
      case 'request':
        return { type: 'messages', messages: [this.seal(call)] }
      case 'resolve':
      case 'reject':
      case 'cancel':
      case 'callback':
        return { type: 'answers', messages: [this.seal(call)] }
      case 'fragment':
        return parseFragment(args)
      case 'abort':
        return { type: 'abort', reason: args.length ? this.seal(['write', args]) : undefined }
      case 'credit':
        return { type: 'credit', amount: count(args[0]) }
      case 'ping':
      case 'pong':
        return { type: method, nonce: count(args[0]) }
      case 'closing':
        return { type: 'closing' }
      default:
        return undefined
    }
  }

  private seal(call: Call): Sealed {
    try {
      return { body: call, size: sizeOfArgs(call[1]) }
    } catch (error) {
      if (isError(error) && error.name === 'RangeError')
        return { body: depthError(this.maxDepth), size: 0 }
      throw protocolError('args is not JSON', error)
    }
  }
}

/** Undefined if the bytes are not JSON. */
export function parseJson(bytes: Buffer): unknown {
  const text = checkJsonText(bytes.toString())
  try {
    return JSON.parse(text)
  } catch {
    return undefined
  }
}

function parseFragment([of, total, text]: unknown[]): Packet {
  if ((of !== 'messages' && of !== 'answers' && of !== 'bytes') || typeof text !== 'string') {
    throw protocolError('a fragment has unknown contents')
  }
  return { type: 'fragment', of, total: count(total), bytes: Buffer.from(text, 'base64') }
}

function count(value: unknown): number {
  if (!isCount(value)) throw protocolError('a number is not a whole number')
  return value
}
