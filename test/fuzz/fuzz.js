import { execFile } from 'node:child_process'
import { cpSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'

const HERE = fileURLToPath(new URL('.', import.meta.url))
const HEAP = ['--max-old-space-size=256', '--min-semi-space-size=16']
/** The child saves its tally every few milliseconds. */
const HANG_MS = 10_000

const NOTHING_YET = {
  inputs: 0,
  mutations: 0,
  sessions: 0,
  delivered: 0,
  refused: 0,
  failures: 0,
  seconds: 0,
}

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

/**
 * Fuzzes targets in one child, and gives their `tallies`. A failure stops it, and gives `failure`, which
 * says how to reproduce it, and that target's tally. With that as `start`, it goes on at the next session.
 */
export async function fuzz(targets, settings) {
  const { seed, runs, only, build, start = NOTHING_YET, hangMs = HANG_MS } = settings
  const folder = mkdtempSync(join(tmpdir(), 'submux-fuzz-'))
  const tallyFile = join(folder, 'tally')
  writeFileSync(tallyFile, JSON.stringify({ ...start, target: targets[0] }))
  const saved = () => readFileSync(tallyFile, 'utf8')
  const child = join(build ? transplant(build, folder) : HERE, 'child.js')
  const job = JSON.stringify({ targets, seed, runs, only, start, tallyFile })
  const run = promisify(execFile)(process.execPath, [...HEAP, child, job])
  let last
  const watchdog = setInterval(() => {
    if (saved() === last) run.child.kill('SIGKILL')
    last = saved()
  }, hangMs)
  try {
    const lines = (await run).stdout.trim().split('\n')
    return { tallies: lines.map((line) => JSON.parse(line)) }
  } catch (error) {
    const tally = JSON.parse(saved())
    const { target, inputs, sessions, failures } = tally
    const problem = error.killed ? 'It hung.' : error.stderr || error.message
    const options = `${build ? `--build ${build} ` : ''}--seed ${seed} --session ${only ?? sessions}`
    const command = `npm run fuzz -- ${options} ${target}`
    return {
      tallies: [{ ...tally, sessions: sessions + 1, failures: failures + 1 }],
      failure: `${target} failed after ${inputs} inputs.\n${problem}\nTo reproduce: ${command}`,
    }
  } finally {
    clearInterval(watchdog)
    rmSync(folder, { recursive: true })
  }
}
