import { execFile } from 'node:child_process'
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'

const CHILD = fileURLToPath(new URL('child.js', import.meta.url))
const HEAP = ['--max-old-space-size=256', '--min-semi-space-size=16']
/** A session takes about a millisecond. */
const HANG_MS = 10_000

/** Fuzzes a target in a child. Gives its tally, or throws with a way to reproduce the failure. */
export async function fuzz(target, { seed, runs, only }) {
  const folder = mkdtempSync(join(tmpdir(), 'submux-fuzz-'))
  const progressFile = join(folder, 'session')
  writeFileSync(progressFile, '')
  const session = () => readFileSync(progressFile, 'utf8')
  const job = JSON.stringify({ target, seed, runs, only, progressFile })
  const run = promisify(execFile)(process.execPath, [...HEAP, CHILD, job])
  let last
  const watchdog = setInterval(() => {
    if (session() === last) run.child.kill('SIGKILL')
    last = session()
  }, HANG_MS)
  try {
    return JSON.parse((await run).stdout)
  } catch (error) {
    const problem = error.killed ? 'It hung.' : error.stderr || error.message
    const command = `npm run fuzz -- --seed ${seed} --session ${session()} ${target}`
    throw new Error(`${target} failed.\n${problem}\nTo reproduce: ${command}`)
  } finally {
    clearInterval(watchdog)
    rmSync(folder, { recursive: true })
  }
}
