import { Buffer } from '#platform'
import type { Handles } from '../../values/handles.js'
import { FRAGMENT_SIZE, Head, type Message, type Packet } from '../packet.js'
import type { WireSettings } from '../wire.js'
import { bytesFromJson, JsonReader } from './value-reader.js'
import { bytesToJson, JsonWriter, type Written } from './value-writer.js'

export const VERSION = 1

/** A packet on the json and object wires. */
export interface PacketRecord {
  substream: string | number | null
  source: string
  new?: true
  method?: string
  args?: unknown[]
  [extra: string]: unknown
}

/** The body of a sealed message: a record's method and its arguments, already as JSON. */
export type Call = [method: string, args: unknown[]]

/** The method for each head but an event's, which is `emit`. */
export const METHODS = new Map<unknown, string>([
  [Head.data, 'write'],
  [Head.request, 'request'],
  [Head.resolve, 'resolve'],
  [Head.reject, 'reject'],
  [Head.cancel, 'cancel'],
  [Head.callback, 'callback'],
])

/** What may differ between wires that share these records. */
export interface Dialect {
  /** A message with more bytes than this goes in fragments. */
  readonly largestWhole: number
  /** What follows each record in text. */
  readonly delimiter: string
  /** How each record starts in text, up to somewhere inside its first key. */
  readonly opening: string
  /** That of the message that was last read. */
  readonly footprint: number
  argsToJson(message: Message, handles?: Handles): Written
  argsFromJson(args: unknown[], size: number, handles?: Handles): unknown[]
  bytesToJson(bytes: Buffer): unknown
  bytesFromJson(json: unknown): Buffer | undefined
  /** The records to send in place of one of ours. */
  revise?(record: PacketRecord, packet: Packet): PacketRecord[]
  /** The records of ours that one from the peer stands for. */
  interpret?(record: PacketRecord): PacketRecord[]
}

/** Our own dialect, which carries every value. */
export function taggedDialect(settings: WireSettings): Dialect {
  const reader = new JsonReader(settings)
  return {
    largestWhole: FRAGMENT_SIZE,
    delimiter: '\n',
    opening: '{"',
    get footprint() {
      return reader.builder.footprint
    },
    argsToJson: (message, handles) => new JsonWriter(message, settings, handles),
    argsFromJson: (args, size, handles) => reader.read(args, size, handles),
    bytesToJson,
    bytesFromJson,
  }
}

/** A message's size on these wires. Both ends must agree on it, since credit is counted in it. */
export function sizeOfArgs(args: unknown[]): number {
  return Buffer.byteLength(JSON.stringify(args))
}
