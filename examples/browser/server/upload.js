import { createHash } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'

/** The pace of a slow disk, 4 MB/s. At the speed of loopback there would be nothing to watch. */
const BYTES_PER_MILLISECOND = 4000

/**
 * Hashes an upload and keeps none of it. The page sends no faster than this reads.
 * @param {import('submux').Substream<import('../schema.js').IncomingUpload>} upload
 */
export async function receiveUpload(upload) {
  upload.configure({ allowHalfOpen: true })
  const hash = createHash('sha256')
  let bytes = 0
  try {
    for await (const chunk of upload.iterator({ destroyOnReturn: false })) {
      hash.update(chunk)
      bytes += chunk.length
      await sleep(chunk.length / BYTES_PER_MILLISECOND)
      upload.send('progress', bytes)
    }
    upload.send('stored', hash.digest('hex'))
    upload.end()
  } catch (error) {
    upload.error(error)
  }
}
