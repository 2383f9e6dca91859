import { protocolError } from '../../errors.js'
import { readText } from '../../platform/native.js'
import { PIECE_LENGTH } from './format.js'
import { isBinary, type Unpacker } from './unpack.js'

/** The text that follows a dense message's list, and that its strings are cut from in order. */
export class JoinedText {
  private readonly list: Unpacker
  private readonly start: number
  /** Where the next piece starts, and how many are left. */
  private offset: number
  private left = -1
  private piece = ''
  private used = 0

  /** `list` has just read its message's first `JOINED` token, which says where the text is. */
  constructor(list: Unpacker, messageStart: number) {
    this.list = list
    this.start = this.offset = messageStart + list.uint32()
  }

  cut(): string {
    const length = this.list.uint8()
    if (this.used === this.piece.length) this.nextPiece()
    const { piece, used } = this
    if (length === 0 || used + length > piece.length) throw mismatch()
    this.used = used + length
    return piece.slice(used, used + length)
  }

  /** The list has ended. Its text has to be next, or many messages could share one. */
  checkPlace(): void {
    if (this.list.offset !== this.start) throw mismatch()
  }

  /** Moves the list's reader past the text. */
  finish(): void {
    this.checkPlace()
    // Text that no string uses would be kept alive by the others, and counted nowhere.
    if (this.left > 0 || this.used < this.piece.length) throw mismatch()
    this.list.offset = this.offset
  }

  private nextPiece(): void {
    const { list } = this
    const back = list.offset
    list.offset = Math.min(this.offset, list.end)
    if (this.left < 0) this.left = list.listLength(list.uint8())
    const token = this.left-- > 0 ? list.uint8() : 0
    const length = list.byteLength(token)
    if (length < 0 || length > 3 * PIECE_LENGTH || isBinary(token)) throw mismatch()
    this.piece = readText(list.bytes, list.advance(length), list.offset)
    if (this.piece.length > PIECE_LENGTH) throw mismatch()
    this.used = 0
    this.offset = list.offset
    list.offset = back
  }
}

function mismatch(): Error {
  return protocolError("a message's text does not match its strings")
}
