// Strings come again and again, and finding one is faster than making it.

const SLOTS = 1024
const LONGEST = 48

const strings = Array.from({ length: SLOTS }, () => '')
/** Each string's length and then its bytes, which compare faster than its characters. */
const spellings = new Uint8Array(SLOTS * (1 + LONGEST))

/** The text from `start` to `end`, or undefined unless it is all ASCII. */
export function readAscii(bytes: Buffer, start: number, end: number): string | undefined {
  const length = end - start
  if (length === 0 || length > LONGEST) return decode(bytes, start, end)
  const middle = bytes[start + (length >> 1)]
  const slot = (((bytes[start] * 31 + middle) * 31 + bytes[end - 1]) * 31 + length) % SLOTS
  const at = slot * (1 + LONGEST)
  let same = spellings[at] === length
  for (let i = 0; same && i < length; i++) same = spellings[at + 1 + i] === bytes[start + i]
  if (same) return strings[slot]
  const text = decode(bytes, start, end)
  if (text === undefined) return undefined
  spellings[at] = length
  for (let i = 0; i < length; i++) spellings[at + 1 + i] = bytes[start + i]
  return (strings[slot] = text)
}

function decode(bytes: Buffer, start: number, end: number): string | undefined {
  for (let i = start; i < end; i++) if (bytes[i] >= 0x80) return undefined
  return start === end ? '' : bytes.toString('latin1', start, end)
}
