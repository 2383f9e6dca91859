import { Buffer } from '#platform'
import { MuxError } from '../errors.js'
import { isBytes } from '../realm.js'

// How each wire's packets look, so that a mux can tell a peer on another wire from foreign data.

/** 0xf8 never occurs in UTF-8. The rest spells "mux". */
export const BINARY_MARKER: Buffer = Buffer.from([0xf8, 0x6d, 0x75, 0x78])
export const JSON_MARKER: Buffer = Buffer.from('{"substream":')

/** submux/resume starts with the same marker, and this in place of a version. */
const RESUME_VERSION = 0x72
const RESUME_MARKER = Buffer.from([...BINARY_MARKER, RESUME_VERSION])

const MARKER_AS_TEXT = Buffer.from(BINARY_MARKER.toString())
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
  private tail: Buffer = Buffer.alloc(0)

  constructor(ours: WireName) {
    this.ours = ours
  }

  check(chunk: unknown): void {
    if (this.confirmed) return
    if (isPacketRecord(chunk)) throw wireMismatch(this.ours, 'object')
    if (typeof chunk !== 'string' && !isBytes(chunk)) return
    const seen = Buffer.concat([this.tail, typeof chunk === 'string' ? Buffer.from(chunk) : chunk])
    this.tail = Buffer.from(seen.subarray(-LONGEST_RECORD_START))
    if (seen.includes(RESUME_MARKER)) throw resumeMismatch()
    if (seen.includes(BINARY_MARKER)) throw wireMismatch(this.ours, 'binary')
    if (seen.includes(MARKER_AS_TEXT)) {
      const problem = "packets of wire: 'binary' have been decoded as text on their way here"
      throw new Mismatch('MUX_PROTOCOL', `${problem}. Set no encoding on the transport`)
    }
    if (this.ours === 'json' || !seen.includes(JSON_MARKER)) return
    if (RECORD_START.test(seen.toString('latin1'))) throw wireMismatch(this.ours, 'json')
  }
}
