import { MuxError } from '../errors.js'
import { encodeText, includes, readText } from '../platform/native.js'
import { isBytes } from '../realm.js'
import { pooledCopyOf } from '../values/own-bytes.js'
import { concat, EMPTY } from './bytes.js'

// How each wire's packets look, so that a mux can tell a peer on another wire from foreign data.

/** 0xf8 never occurs in UTF-8. The rest spells "mux". */
export const BINARY_MARKER: Uint8Array = Uint8Array.of(0xf8, 0x6d, 0x75, 0x78)
export const JSON_MARKER: Uint8Array = Uint8Array.from('{"substream":', (char) =>
  char.charCodeAt(0),
)

/** submux/resume starts with the same marker, and this in place of a version. */
const RESUME_VERSION = 0x72
const RESUME_MARKER = Uint8Array.of(...BINARY_MARKER, RESUME_VERSION)

/** Decoding puts U+FFFD in place of the first byte. */
const MARKER_AS_TEXT = Uint8Array.of(0xef, 0xbf, 0xbd, ...BINARY_MARKER.subarray(1))
const RECORD_START = /\{"substream":(?:"(?:[^"\\\n]|\\.){0,1024}"|\w{1,16}),"source":"/
const LONGEST_RECORD_START = 1100

export type WireName = 'binary' | 'json' | 'object'

export function isPacketRecord(chunk: unknown): boolean {
  if (typeof chunk !== 'object' || chunk === null || !('substream' in chunk)) return false
  const record = chunk as Record<string, unknown>
  const hasAction = record.new === true || typeof record.method === 'string'
  return hasAction && typeof record.source === 'string'
}

class Mismatch extends MuxError {}

export function isMismatch(error: unknown): boolean {
  return error instanceof Mismatch
}

export function wireMismatch(ours: WireName, theirs: WireName): MuxError {
  return new Mismatch(
    'MUX_PROTOCOL',
    `this mux has wire: '${ours}', but its peer has wire: '${theirs}'. Give both the same wire`,
  )
}

function resumeMismatch(): MuxError {
  const problem = 'the peer uses submux/resume, and this end does not'
  return new Mismatch('MUX_PROTOCOL', `${problem}. Pair reconnect with resumable, or use neither`)
}

export function versionMismatch(ours: number, theirs: number): MuxError {
  if (theirs === RESUME_VERSION) return resumeMismatch()
  return new Mismatch(
    'MUX_PROTOCOL',
    `this mux reads version ${ours} of its wire, but its peer writes version ${theirs}`,
  )
}

/** Watches foreign data for another wire's packets, until the peer has shown that it is on ours. */
export class MismatchWatch {
  confirmed = false
  private readonly ours: WireName
  private tail = EMPTY

  constructor(ours: WireName) {
    this.ours = ours
  }

  check(chunk: unknown): void {
    if (this.confirmed) return
    if (isPacketRecord(chunk)) throw wireMismatch(this.ours, 'object')
    if (typeof chunk !== 'string' && !isBytes(chunk)) return
    const seen = concat(this.tail, typeof chunk === 'string' ? encodeText(chunk) : chunk)
    this.tail = pooledCopyOf(seen.subarray(-LONGEST_RECORD_START))
    if (includes(seen, RESUME_MARKER)) throw resumeMismatch()
    if (includes(seen, BINARY_MARKER)) throw wireMismatch(this.ours, 'binary')
    if (includes(seen, MARKER_AS_TEXT)) {
      const problem = "packets of wire: 'binary' have been decoded as text on their way here"
      throw new Mismatch('MUX_PROTOCOL', `${problem}. Set no encoding on the transport`)
    }
    if (this.ours === 'json' || !includes(seen, JSON_MARKER)) return
    if (RECORD_START.test(readText(seen, 0, seen.length))) throw wireMismatch(this.ours, 'json')
  }
}
