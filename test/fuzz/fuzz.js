import { execFile } from 'node:child_process'
import { cpSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'

const HERE = fileURLToPath(new URL('.', import.meta.url))
const HEAP = ['--max-old-space-size=256', '--min-semi-space-size=16']
/** The longest sessions take about a second. */
const HANG_MS = 10_000

/** Copies the fuzzer to where `submux` means the checkout at `build`. Returns the copy's folder. */
function transplant(build, folder) {
  cpSync(resolve(build, 'package.json'), join(folder, 'package.json'))
  for (const name of ['dist', 'node_modules']) {
    symlinkSync(resolve(build, name), join(folder, name), 'junction')
  }
  const copy = join(folder, 'test', 'fuzz')
  cpSync(HERE, copy, { recursive: true })
  return copy
}

/** Fuzzes a target in a child. Gives its tally, or throws with a way to reproduce the failure. */
export async function fuzz(target, { seed, runs, only, build }) {
  const folder = mkdtempSync(join(tmpdir(), 'submux-fuzz-'))
  const progressFile = join(folder, 'session')
  writeFileSync(progressFile, '')
  const progress = () => readFileSync(progressFile, 'utf8')
  const job = JSON.stringify({ target, seed, runs, only, progressFile })
  const child = join(build ? transplant(build, folder) : HERE, 'child.js')
  const run = promisify(execFile)(process.execPath, [...HEAP, child, job])
  let last
  const watchdog = setInterval(() => {
    if (progress() === last) run.child.kill('SIGKILL')
    last = progress()
  }, HANG_MS)
  try {
    return JSON.parse((await run).stdout)
  } catch (error) {
    const problem = error.killed ? 'It hung.' : error.stderr || error.message
    const [session, inputs] = progress().split(' ')
    const options = `${build ? `--build ${build} ` : ''}--seed ${seed} --session ${session}`
    const command = `npm run fuzz -- ${options} ${target}`
    throw new Error(
      `${target} failed after ${inputs} inputs.\n${problem}\nTo reproduce: ${command}`,
    )
  } finally {
    clearInterval(watchdog)
    rmSync(folder, { recursive: true })
  }
}
