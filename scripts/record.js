// Records what this version sends, for every later version to read: npm run record
import { existsSync } from 'node:fs'
import { mkdir, readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { recordResume } from './record/resume.js'
import { recordWires } from './record/wires.js'

const root = join(import.meta.dirname, '..')
const { version } = JSON.parse(await readFile(join(root, 'package.json'), 'utf8'))
const folder = join(process.argv[2] ?? join(root, 'test/fixtures/recordings'), version)

if (existsSync(folder)) {
  console.error(`${version} has been recorded, and a recording is never replaced`)
  process.exit(1)
}

const files = Object.entries({ ...(await recordWires()), ...(await recordResume()) })
for (const [name, bytes] of files) {
  if (bytes.includes(root)) throw new Error(`${name} holds a local path: give each Error a stack`)
}
await mkdir(folder, { recursive: true })
for (const [name, bytes] of files) await writeFile(join(folder, name), bytes, { flag: 'wx' })
console.log(`recorded ${files.length} files for ${version}`)
