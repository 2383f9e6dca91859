// Takes recordings apart as docs/protocol.md describes them, with no help from the library.

function varintAt(bytes, offset) {
  let value = 0
  for (let scale = 1; ; scale *= 128) {
    const byte = bytes[offset++]
    value += (byte & 127) * scale
    if (!(byte & 128)) return [value, offset]
  }
}

export function splitFrames(bytes) {
  const frames = []
  for (let offset = 0; offset < bytes.length;) {
    const [length, start] = varintAt(bytes, offset)
    const [header, payload] = varintAt(bytes, start)
    const end = start + length
    frames.push({
      header,
      payload: bytes.subarray(payload, end),
      bytes: bytes.subarray(offset, end),
    })
    offset = end
  }
  return frames
}

export function splitEnvelopes(bytes) {
  const envelopes = []
  for (let offset = 0; offset < bytes.length;) {
    const [length, start] = varintAt(bytes, offset + 6 + bytes[offset + 5])
    const end = start + length
    envelopes.push({
      frames: splitFrames(bytes.subarray(start, end)),
      bytes: bytes.subarray(offset, end),
    })
    offset = end
  }
  return envelopes
}

export function splitLines(bytes) {
  return bytes.toString().split(/(?<=\n)/)
}
