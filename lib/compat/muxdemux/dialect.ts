import { Buffer, nextTick } from '#platform'
import type { Settings } from '../../engine/settings.js'
import { isStreamEvent } from '../../engine/reserved-events.js'
import { limitError, MuxError, protocolError } from '../../errors.js'
import { isError } from '../../realm.js'
import { checkFootprint, Footprint } from '../../values/footprint.js'
import { asBuffer, copyAsBuffer, isBuffer } from '../../buffers.js'
import { checkJsonText } from '../../wire/json/check-text.js'
import type { Dialect, PacketRecord } from '../../wire/json/dialect.js'
import type { Written } from '../../wire/json/value-writer.js'
import { MAX_NAME_BYTES, type Message, type Packet } from '../../wire/packet.js'
import type { PacketSink } from '../../wire/wire.js'
import {
  errorFromFields,
  errorToFields,
  isObject,
  orRefuse,
  plainFootprint,
  weigh,
} from '../plain.js'
import { copyIfBytes } from '../copy-if-bytes.js'

/** To muxdemux a name is one shared stream, whoever writes to it. */
const ANYONE = 'anyone'

const ERROR_FIELDS = ['name', 'message', 'stack', 'code', 'errno', 'syscall']

/** What an Error takes in memory, beyond the object that it is made from. */
const ERROR_FOOTPRINT = 1024

/** A byte takes up to this many characters in a Buffer's JSON. */
const CHARACTERS_PER_BYTE = 4

/** The engine queues only a failure behind unsent data. This one stands for a plain `destroy()`. */
export class Parting extends MuxError {
  /** `end()` came first, so the peer gets a clean end. */
  readonly ended: boolean

  constructor(ended: boolean) {
    super('MUX_CLOSED', 'the substream was destroyed')
    this.ended = ended
  }
}

/**
 * The records of muxdemux. Its peers call whatever method a record names, so only `new`, `write`,
 * `emit` and `end` go out. One side opens a name and one side ends it, for all: the engine's replies
 * are dropped, and those that it waits for are made up.
 */
export class MuxdemuxDialect implements Dialect {
  readonly largestWhole = Infinity
  readonly delimiter = ''
  readonly opening = '{"substream'
  footprint = 0
  private readonly settings: Settings
  private readonly sink: PacketSink
  /** The open names. Each use of a name has its own key, so a late end cannot reach the next. */
  private readonly keys = new Map<string, number>()
  private lastKey = 0

  constructor(settings: Settings, sink: PacketSink) {
    this.settings = settings
    this.sink = sink
  }

  argsToJson(message: Message): Written {
    const args = this.plainArgs(message)
    const { footprint } = this
    return { args, finish: (size) => void checkFootprint(footprint, size) }
  }

  private plainArgs(message: Message): unknown[] {
    if (message[1] instanceof Parting && message[0] === 'error') return [message[1]]
    const args = message.slice(1).map((arg) => this.argToJson(arg))
    const text = checkJsonText(orRefuse(() => JSON.stringify(args)))
    // As objects, values pass by reference.
    return this.checked(this.settings.wire.objects ? args : (JSON.parse(text) as unknown[]))
  }

  argsFromJson(args: unknown[]): unknown[] {
    return this.checked(args).map((arg) => {
      if (!isObject(arg) || arg.type !== 'Error') return this.bytesFromJson(arg) ?? arg
      this.footprint += ERROR_FOOTPRINT
      const { type: _type, ...fields } = arg
      return errorFromFields(fields)
    })
  }

  bytesToJson(bytes: Buffer): unknown {
    return bytes.toJSON()
  }

  bytesFromJson(json: unknown): Buffer | undefined {
    if (!isObject(json)) return undefined
    if (isBuffer(json)) return json
    return json.type === 'Buffer' && Array.isArray(json.data) ? copyAsBuffer(json.data) : undefined
  }

  revise(record: PacketRecord, packet: Packet): PacketRecord[] {
    const { substream: name, source, method, args = [] } = record
    if (typeof name !== 'string') return []
    if (packet.type === 'open') {
      // Without a kind it is a reply, which would run the peer's handler a second time.
      if (packet.kind === undefined) return []
      this.open(name)
      return [{ substream: name, new: true, source }]
    }
    const key = this.keys.get(name)
    if (key === undefined) return []
    const call = (method: string, args: unknown[]): PacketRecord => {
      return { substream: name, method, args, source }
    }
    if (packet.type === 'bytes') {
      return this.slices(asBuffer(packet.bytes), args[0]).map((json) => call('write', [json]))
    }
    if (isLast(method, args)) {
      this.keys.delete(name)
      nextTick(() => this.sink.packet(ANYONE, key, { type: 'end' }))
    }
    const [, reason] = args
    if (reason instanceof Parting) return [reason.ended ? call('end', []) : call('emit', ['close'])]
    if (method === 'abort') return [call('emit', args.length > 0 ? ['error', args[0]] : ['close'])]
    return isMethod(method) ? [call(method, args)] : []
  }

  interpret(record: PacketRecord): PacketRecord[] {
    const { substream, method, args = [] } = record
    const name = typeof substream === 'number' ? String(substream) : substream
    if (typeof name !== 'string') throw protocolError('a substream has no name')
    if (!Array.isArray(args)) throw protocolError('args is not a list')
    const id = record.new === true ? this.admit(name) : this.keys.get(name)
    if (id === undefined) return []
    // The engine ignores an open that it has had, and may not have had one from this side.
    const open: PacketRecord = { substream: name, id, source: ANYONE, new: true }
    if (record.new === true) return [open]
    const call = this.callFrom(method, args)
    if (!call) return []
    if (isLast(call.method, call.args)) this.keys.delete(name)
    return [open, { substream: name, id, source: ANYONE, ...call }]
  }

  private callFrom(
    method: string | undefined,
    args: unknown[],
  ): { method: string; args: unknown[] } | undefined {
    if (!isMethod(method)) return undefined
    const [first, encoding] = args
    if (method === 'emit') {
      if (first === 'close') return { method: 'abort', args: [] }
      // muxdemux also sends the events that its streams raise about themselves.
      const isNoise = typeof first === 'string' && first !== 'error' && isStreamEvent(first)
      return isNoise ? undefined : { method, args }
    }
    const isEncoded = typeof first === 'string' && typeof encoding === 'string'
    const decodes = isEncoded && !this.settings.objectMode && Buffer.isEncoding(encoding)
    return { method, args: [decodes ? copyAsBuffer(Buffer.from(first, encoding)) : first] }
  }

  private admit(name: string): number {
    const size = Buffer.byteLength(name)
    if (size > MAX_NAME_BYTES) throw limitError(`a name of ${size} bytes`, 'fixed', MAX_NAME_BYTES)
    // Those that the engine refuses are here too, until they end.
    const most = 4 * this.settings.maxSubstreams
    if (this.keys.size >= most && !this.keys.has(name)) {
      throw limitError(`open name number ${most + 1}`, '4 times maxSubstreams', most)
    }
    return this.open(name)
  }

  private open(name: string): number {
    const key = this.keys.get(name) ?? ++this.lastKey
    this.keys.set(name, key)
    return key
  }

  /** A write stays whole, unless its JSON could be more than a peer with our limit would read. */
  private slices(bytes: Buffer, whole: unknown): unknown[] {
    const step = Math.ceil(this.settings.maxMessageSize / CHARACTERS_PER_BYTE)
    if (this.settings.objectMode || bytes.length <= step) return [whole]
    return Array.from({ length: Math.ceil(bytes.length / step) }, (_, index) =>
      this.bytesToJson(bytes.subarray(index * step, (index + 1) * step)),
    )
  }

  private argToJson(arg: unknown): unknown {
    if (isBuffer(arg)) return this.bytesToJson(arg)
    if (!isError(arg)) return copyIfBytes(arg)
    const usual = ERROR_FIELDS.filter((key) => key !== 'stack' || this.settings.stacks)
    return { ...errorToFields(arg, usual), type: 'Error' }
  }

  private checked(args: unknown[]): unknown[] {
    for (const arg of args) weigh(arg, this.settings.maxDepth)
    this.footprint = Footprint.message + plainFootprint(args)
    return args
  }
}

function isMethod(method: string | undefined): method is 'write' | 'emit' | 'end' {
  return method === 'write' || method === 'emit' || method === 'end'
}

function isLast(method: string | undefined, args: unknown[]): boolean {
  return method === 'end' || method === 'abort' || (method === 'emit' && args[0] === 'error')
}
