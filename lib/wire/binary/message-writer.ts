import { fillHoles, type Hole, type Loading, type Reads } from '../../values/blobs.js'
import type { Handles, ValueSettings } from '../../values/handles.js'
import type { Keys, Output } from '../../values/output.js'
import { Walker } from '../../values/walker.js'
import { DENSE, JOINED, PIECE_LENGTH, UTF16, type Plain } from './format.js'
import { Packer } from './pack.js'
import { withPlainStrings } from './plain-strings.js'
import type { ShapeTable } from './sent-shapes.js'

/** From this length on a string is cheaper to hand to a native call than to copy in a loop. */
const WORTH_A_CALL = 32

/** Past this size a message is likely to have enough strings to pay for joining them. */
const SMALL_MESSAGE = 128

/** The length of a string that is joined, or in UTF-16, is one byte. A longer one would gain little. */
const LONGEST_SHORT = 255

const NOT_ASCII = /[\u0080-\uffff]/

/** A message in memory of its own. If it holds Blobs, it is complete only after `loading`. */
export interface Kept {
  readonly bytes: Uint8Array
  readonly loading: Loading | undefined
}

/** The strings of a dense message that are joined, in pieces. */
interface Text {
  /** Where the list has to say where they are. */
  readonly pointerAt: number
  full: string[]
  fullLength: number
  last: string
}

/** Writes one message at a time. Get one with `borrow`, and `giveBack` after. */
export class MessageWriter extends Packer implements Output {
  private static readonly shared = new MessageWriter()
  private static isSharedBusy = false
  /** Whether the message is its bytes and no more: it holds no Blob and no stream. */
  isSimple = true
  private walking = false
  private readonly walker: Walker = new Walker(this)
  private table: ShapeTable | undefined
  private dense = false
  private joined: Text | undefined
  private holes: Hole<number>[] | undefined

  /** With no `table` the message stands alone, and any version can read it. */
  static borrow(table?: ShapeTable): MessageWriter {
    // A getter or `toJSON` may send a message of its own.
    const writer = this.isSharedBusy ? new MessageWriter() : this.shared
    this.isSharedBusy = true
    writer.table = table
    writer.dense = table !== undefined && table.peer.dense
    return writer
  }

  giveBack(): void {
    this.reset()
    if (this === MessageWriter.shared) MessageWriter.isSharedBusy = false
    this.walking = false
    this.walker.use()
    this.table = this.joined = this.holes = undefined
  }

  /** Returns its size. `prefix` is an item to put before the message's own. */
  write(message: unknown[], settings: ValueSettings, handles?: Handles, prefix?: number): number {
    const { walker } = this
    this.walking = true
    walker.use(settings, handles)
    let at = 0
    if (this.dense) this.view.setUint8(at++, DENSE + (this.table as ShapeTable).index)
    at =
      prefix === undefined ? this.list(at, message.length) : this.open(at, prefix, message.length)
    at = walker.walk(at, message, 0)
    if (this.joined) at = this.writeText(at, this.joined)
    if (this.dense && at > walker.largest) at = this.respell(at)
    walker.check(at)
    this.isSimple = !this.holes && !walker.hasHandle
    return at
  }

  keep(size: number, reads?: Reads): Kept {
    const bytes = this.take(size)
    const loading =
      this.holes && fillHoles(this.holes, (at, content) => bytes.set(content, at), reads)
    return { bytes, loading }
  }

  text(at: number, value: string): number {
    const { length } = value
    const isDense = this.dense && length > 0 && length <= LONGEST_SHORT
    if (isDense && at >= SMALL_MESSAGE) return this.join(at, value)
    const end = length < WORTH_A_CALL ? this.ascii(at, value) : -1
    if (end > 0) return end
    const isWide = isDense && (length < WORTH_A_CALL || NOT_ASCII.test(value))
    return isWide ? this.utf16(at, value) : this.string(at, value)
  }

  blob(at: number, value: Blob): number {
    const end = this.hole(at, value.size)
    ;(this.holes ??= []).push([value, end - value.size])
    return end
  }

  shapeOf(keys: readonly string[], depth: number): Keys {
    const { table } = this
    const shape = { id: table ? table.idOf(keys) : 0, keys }
    if (table && depth < table.recent.length) table.recent[depth] = shape.id > 0 ? shape : undefined
    return shape
  }

  recentShape(depth: number): Keys | undefined {
    return this.table?.recent[depth]
  }

  openSpelled(at: number, length: number): number {
    return this.list(this.list(at, 1 + length), length)
  }

  close(): void {}

  shorten(at: number, length: number, most: number): void {
    this.list(at, 1 + length, 1 + most)
  }

  checkpoint(): () => void {
    const joined = this.joined && { ...this.joined }
    const [pieces, holes] = [joined?.full.length ?? 0, this.holes?.length ?? 0]
    return () => {
      this.joined = joined
      joined?.full.splice(pieces)
      this.holes?.splice(holes)
    }
  }

  protected override expect(size: number): number {
    // A plain list has no walker and no limit.
    if (!this.walking) return Infinity
    size += this.joined?.fullLength ?? 0
    // Once respelled it may be half as long.
    if (this.dense)
      return 2 * this.walker.expect(Math.floor((size - SMALL_MESSAGE) / 2)) + SMALL_MESSAGE
    return this.walker.expect(size)
  }

  /** A dense message can be longer, which must not decide whether it is refused. */
  private respell(size: number): number {
    const message = this.memory.stretch(0, size).slice()
    const { holes } = this
    let next = 0
    return withPlainStrings(message, this, (end, distance) => {
      for (; holes && next < holes.length && holes[next][1] <= end; next++)
        holes[next][1] += distance
    })
  }

  /** One native call for all of a message's strings is far cheaper than one for each. */
  private join(at: number, value: string): number {
    if (at > this.roomy) this.grow(at, 0)
    this.view.setUint8(at++, JOINED)
    let { joined } = this
    if (!joined) {
      joined = this.joined = { pointerAt: at, full: [], fullLength: 0, last: '' }
      at += 4
    }
    const { length } = value
    if (joined.last.length + length > PIECE_LENGTH) this.closePiece(joined, at + length)
    joined.last += value
    this.view.setUint8(at, length)
    return at + 1
  }

  private closePiece(text: Text, size: number): void {
    text.full.push(text.last)
    text.fullLength += text.last.length
    text.last = ''
    this.expect(size)
  }

  private writeText(at: number, { pointerAt, full, last }: Text): number {
    this.joined = undefined
    this.view.setUint32(pointerAt, at)
    at = this.list(at, full.length + 1)
    for (const piece of full) at = this.string(at, piece)
    return this.string(at, last)
  }

  /** It may take twice the bytes of UTF-8, but a fraction of the time to read. */
  private utf16(at: number, text: string): number {
    const { length } = text
    if (at + 2 * length > this.roomy) this.grow(at, 2 * length)
    const { view } = this
    view.setUint16(at, (UTF16 << 8) | length)
    for (let i = 0; i < length; i++) view.setUint16(at + 2 + 2 * i, text.charCodeAt(i), true)
    return at + 2 + 2 * length
  }
}

/** Writes a list that holds no values. Its bytes are there for `copy` to take. */
export function writePlain<Copy>(list: Plain, copy: (packer: Packer, size: number) => Copy): Copy {
  const writer = MessageWriter.borrow()
  try {
    return copy(writer, writer.plain(0, list))
  } finally {
    writer.giveBack()
  }
}
