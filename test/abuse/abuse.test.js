import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'

const CHILD = fileURLToPath(new URL('child.js', import.meta.url))
const PATIENCE = 60_000

for (const file of ['limits', 'lengths', 'footprints', 'floods', 'retention']) {
  const { default: scenarios } = await import(`./scenarios/${file}.js`)

  describe(`${file}, with default limits and a heap of 512 MiB`, function () {
    this.timeout(PATIENCE + 5000)

    for (const name of Object.keys(scenarios)) {
      it(name, async () => {
        const args = ['--max-old-space-size=512', CHILD, file, name]
        await promisify(execFile)(process.execPath, args, { timeout: PATIENCE })
      })
    }
  })
}
