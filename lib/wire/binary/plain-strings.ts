import { DENSE, JOINED, UTF16 } from './format.js'
import { JoinedText } from './joined-text.js'
import type { Packer } from './pack.js'
import { Unpacker } from './unpack.js'

/**
 * Writes a dense message again with every string in UTF-8 and in its place, which can be shorter.
 * Returns its size. `moved` hears where each stretch of the rest ended, and how far it has shifted.
 */
export function withPlainStrings(
  message: Uint8Array,
  packer: Packer,
  moved: (end: number, distance: number) => void,
): number {
  const list = new Unpacker(message)
  let text: JoinedText | undefined
  let at = 0
  // Table 0 needs no byte to name it.
  let copied = list.uint8() === DENSE ? 1 : 0
  const copyUpTo = (end: number): number => {
    moved(end, at - copied)
    return packer.raw(at, message.subarray(copied, end))
  }
  for (let count = 1; count > 0; count--) {
    const token = list.uint8()
    if (token !== JOINED && token !== UTF16) {
      count += list.pass(token)
      continue
    }
    at = copyUpTo(list.offset - 1)
    at = packer.string(
      at,
      token === UTF16 ? list.utf16() : (text ??= new JoinedText(list, 0)).cut(),
    )
    copied = list.offset
  }
  return copyUpTo(list.offset)
}
