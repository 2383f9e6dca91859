import fc from 'fast-check'

/** Chunk lengths, to be used round and round. */
export const anyChunking = fc.array(
  fc.oneof(
    fc.integer({ min: 1, max: 8 }),
    fc.integer({ min: 1, max: 300 }),
    fc.integer({ min: 4000, max: 100_000 }),
  ),
  { minLength: 1 },
)

/** Copies, so that a reader cannot get at the bytes around a chunk. */
export function rechunk(bytes, lengths) {
  const chunks = []
  for (let offset = 0; offset < bytes.length; offset += chunks.at(-1).length) {
    const length = lengths[chunks.length % lengths.length]
    chunks.push(Buffer.from(bytes.subarray(offset, offset + length)))
  }
  return chunks
}
