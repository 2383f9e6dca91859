import { isUtf8 } from 'node:buffer'
import { inspect } from 'node:util'

const LONGEST_TEXT = 120
const LONGEST_HEX = 24

/** A value on one line. Node's `inspect` would spread an Error, at any depth, over many. */
export function preview(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(clip(value, LONGEST_TEXT))
  if (typeof value !== 'object' || value === null) return inspect(value)
  if (Buffer.isBuffer(value)) return previewBytes(value)
  if (Array.isArray(value)) return `[${list(value)}]`
  if (value instanceof Set) return `Set [${list(value)}]`
  if (value instanceof Map) return `Map [${list(value)}]`
  if (value instanceof Error) return previewError(value)
  if (Object.getPrototypeOf(value) === Object.prototype) return previewObject(value)
  return inspect(value, { breakLength: Infinity, compact: true })
}

export function clip(text: string, length: number): string {
  return text.length > length ? `${text.slice(0, length).replace(/[\ud800-\udbff]$/, '')}…` : text
}

function list(values: Iterable<unknown>): string {
  return Array.from(values, preview).join(', ')
}

function previewBytes(bytes: Buffer): string {
  const content = isUtf8(bytes)
    ? preview(bytes.toString('utf8', 0, 4 * LONGEST_TEXT))
    : clip(bytes.toString('hex', 0, LONGEST_HEX + 1), 2 * LONGEST_HEX)
  return `<${bytes.length} ${bytes.length === 1 ? 'byte' : 'bytes'} ${content}>`
}

function previewError(error: Error): string {
  const properties = Object.keys(error).length > 0 ? `, ${previewObject(error)}` : ''
  return `${error.name}(${preview(error.message)}${properties})`
}

function previewObject(object: object): string {
  const entries = Object.entries(object).map(
    ([key, value]) => `${/^[\w$]+$/.test(key) ? key : preview(key)}: ${preview(value)}`,
  )
  return `{${entries.join(', ')}}`
}
