import { settingsFrom } from '../streams/options.js'
import type { InspectedPacket } from '../inspect/index.js'
import { taggedDialect } from '../wire/json/dialect.js'
import { Head } from '../wire/packet.js'
import { clip, preview } from './preview.js'

export const MAX_DEPTH = 1024

/** What a terminal would act on: controls, line separators and changes of direction. */
const CONTROLS = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu

/** Enough of a uuid to tell two muxes apart. */
const SOURCE_WIDTH = 8
const VALUES_WIDTH = 200

const dialect = taggedDialect(settingsFrom({ maxDepth: MAX_DEPTH, maxMessageSize: Infinity }))

/** The escapes are JSON's, so that a line of JSON keeps its meaning. */
export function escapeControls(text: string): string {
  return text.replace(
    CONTROLS,
    (match) => `\\u${match.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )
}

/** Values are spelled as on the json wire, which loses nothing. */
export async function asJson(packet: InspectedPacket): Promise<string> {
  const written = packet.args && dialect.argsToJson([Head.data, ...packet.args])
  // For the content of Blobs.
  await written?.finish(packet.size ?? 0)
  return escapeControls(JSON.stringify({ ...packet, args: written?.args }))
}

export function asText(packet: InspectedPacket): string {
  const { offset, source = '-', substream, type } = packet
  const columns = [
    String(offset).padStart(8),
    escapeControls(source.slice(0, SOURCE_WIDTH)).padEnd(SOURCE_WIDTH),
    escapeControls(label(substream)).padEnd(12),
    type.padEnd(8),
    escapeControls(details(packet)),
  ]
  return columns.join('  ').trimEnd()
}

function label(substream: string | number | undefined): string {
  if (substream === undefined) return '-'
  return typeof substream === 'number' ? `#${substream}` : JSON.stringify(substream)
}

function details({ type, event, args = [], size, reply }: InspectedPacket): string {
  if (type === 'credit' || type === 'fragment') return `${size} bytes`
  const values = (event === undefined ? args : [event, ...args]).map(preview)
  if (reply !== undefined) values.push(`(replies to ${label(reply)})`)
  return clip(values.join(' '), VALUES_WIDTH)
}
