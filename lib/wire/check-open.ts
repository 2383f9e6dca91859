import { protocolError } from '../errors.js'
import type { Key, Kind, OpenPacket, Sealed } from './packet.js'

type OpenFields = Partial<Record<Exclude<keyof OpenPacket, 'type' | 'meta'>, unknown>>

/** An open packet from fields that a peer wrote. A field that is null counts as absent. */
export function checkedOpen(fields: OpenFields, meta: Sealed | undefined): OpenPacket {
  return {
    type: 'open',
    name: optional(fields.name, isString),
    kind: optional(fields.kind, isKind),
    objectMode: optional(fields.objectMode, isBoolean),
    window: optional(fields.window, isCount),
    reply: optional(fields.reply, isKey),
    to: optional(fields.to, isString),
    meta,
  }
}

export function isCount(value: unknown): value is number {
  return Number.isSafeInteger(value) && (value as number) >= 0
}

export function isKey(value: unknown): value is Key {
  return isString(value) || isCount(value)
}

function optional<T>(value: unknown, isValid: (value: unknown) => value is T): T | undefined {
  if (value === undefined || value === null) return undefined
  if (!isValid(value)) throw protocolError('an open has a field of the wrong type')
  return value
}

function isString(value: unknown): value is string {
  return typeof value === 'string'
}

function isBoolean(value: unknown): value is boolean {
  return typeof value === 'boolean'
}

function isKind(value: unknown): value is Kind {
  return value === 'duplex' || value === 'readable' || value === 'writable' || value === 'attached'
}
