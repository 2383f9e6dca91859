import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { setImmediate as nextTurn } from 'node:timers/promises'

const FOLDER = join(import.meta.dirname, '../fixtures/recordings')

/** Every release that has been recorded. The first is named, so that its loss fails the tests. */
export const RELEASES = [...new Set(['0.1.0', ...readdirSync(FOLDER)])]
  .filter((name) => /^\d/.test(name))
  .map((version) => ({
    version,
    folder: join(FOLDER, version),
    read: (file) => readFileSync(join(FOLDER, version, file)),
  }))

/** The recorded end waited for its peer, so a replay leaves time to answer between its parts. */
export async function pace() {
  for (let turn = 0; turn < 10; turn++) await nextTurn()
}
