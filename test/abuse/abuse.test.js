import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { isFull } from '../support/matrix.js'

const CHILD = fileURLToPath(new URL('child.js', import.meta.url))
const PATIENCE = 60_000

/** Slow scenarios that repeat another's behaviour, on a second wire or with more data. */
const REPEATS = /on the json wire|ordinary large data/

const FILES = ['lengths', 'footprints', 'floods', 'retention']

/** The core's tests meet the same limits at a small size, so the default sizes wait for the full matrix. */
for (const file of isFull ? ['limits', ...FILES] : FILES) {
  const { default: scenarios } = await import(`./scenarios/${file}.js`)

  describe(`${file}, with default limits and a heap of 512 MiB`, function () {
    this.timeout(PATIENCE + 5000)

    for (const name of Object.keys(scenarios).filter((name) => isFull || !REPEATS.test(name))) {
      it(name, async () => {
        const args = ['--max-old-space-size=512', CHILD, file, name]
        await promisify(execFile)(process.execPath, args, { timeout: PATIENCE })
      })
    }
  })
}
