import { execFileSync } from 'node:child_process'
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'

const VERSION = '0.1.0'
const COMMIT = '34cd91fae07536f58169f5b49260f86f549af9f5'

const root = join(import.meta.dirname, '../../..')
// Under node_modules, so that the release finds its dependencies among ours.
const cache = join(root, 'node_modules/.cache')
export const folder = join(cache, `submux-${COMMIT}`)

/** From a module inside the release, `submux` and `#platform` mean its own files. */
const INSIDE = `export const load = (name) => import(name)
export const resolve = (name) => import.meta.resolve(name)
`

function run(command, args, options) {
  return execFileSync(command, args, { cwd: root, stdio: 'pipe', maxBuffer: Infinity, ...options })
}

function checkHistory() {
  try {
    run('git', ['cat-file', '-e', `${COMMIT}^{commit}`])
  } catch (cause) {
    const advice = 'Run the tests in a full clone, or run `git fetch --unshallow`.'
    throw new Error(`Git cannot find ${COMMIT}, the commit of ${VERSION}. ${advice}`, { cause })
  }
}

/** Several workers may build at once. Each has its own draft, and the first to rename it wins. */
function build() {
  mkdirSync(cache, { recursive: true })
  const draft = mkdtempSync(`${folder}-`)
  try {
    const input = run('git', ['archive', COMMIT, 'lib', 'package.json', 'tsconfig.json'])
    run('tar', ['-xf', '-'], { cwd: draft, input })
    // Its types were checked when it was released, against the declarations of that day.
    const tsc = [join(root, 'node_modules/typescript/bin/tsc'), '--noCheck', '--project', draft]
    run(process.execPath, [...tsc, '--declaration', 'false'], { stdio: 'inherit' })
    writeFileSync(join(draft, 'inside.js'), INSIDE)
    renameSync(draft, folder)
  } catch (error) {
    if (!existsSync(folder)) throw error
  } finally {
    rmSync(draft, { recursive: true, force: true })
  }
}

checkHistory()
if (!existsSync(folder)) build()

/** `import` and `import.meta.resolve`, as the release's own modules have them. */
export const { load, resolve } = await import(pathToFileURL(join(folder, 'inside.js')).href)
