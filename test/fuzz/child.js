// Fuzzes targets in turn. Anything that it throws, or leaves unhandled, is the failure.
import assert from 'node:assert/strict'
import { openSync, writeSync } from 'node:fs'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { inspect } from 'node:util'
import { Mutator } from './mutate.js'
import { Random } from './random.js'
import { TARGETS } from './targets/index.js'
import { fingerprint, Watch } from './watch.js'

const LONGEST_SESSION = 400
const SESSIONS_PER_CHECK = 100
/** Each tally in the file has to cover the last. */
const TALLY_LENGTH = 256

const { targets, seed, runs, only, start, tallyFile } = JSON.parse(process.argv[2])
const file = openSync(tallyFile, 'r+')
let tally
let secondsBefore

// Stacks would take most of the time, so only a reproduction has them.
Error.stackTraceLimit = only === undefined ? 0 : 30
// From Node 22 on, the first look at the globals loads some, which adds others.
fingerprint()
const pristine = fingerprint()

function cpuSeconds() {
  const { user, system } = process.cpuUsage()
  return (user + system) / 1e6
}

/** In a file, it outlasts a hang or the end of the heap. */
function saveTally() {
  tally.seconds = cpuSeconds() - secondsBefore
  writeSync(file, JSON.stringify(tally).padEnd(TALLY_LENGTH), 0)
}

function summary(error) {
  return error?.cause ? `${error}: ${error.cause}` : String(error)
}

process.on('exit', saveTally).on('uncaughtException', (error, origin) => {
  writeSync(2, `${origin}: ${only === undefined ? summary(error) : inspect(error)}`)
  process.exit(1)
})

async function runSession(index) {
  saveTally()
  const random = new Random(seed, index)
  const watch = new Watch(tally)
  const mutator = new Mutator(random)
  const session = TARGETS[tally.target](mutator, watch)
  const length =
    only === undefined ? Math.min(runs - tally.inputs, LONGEST_SESSION) : LONGEST_SESSION
  for (let count = 0; count < length && session.alive(); count++) {
    tally.inputs++
    const fed = session.feed()
    if (fed instanceof Promise) await fed.then(saveTally)
    if (count === 0 || random.chance(0.08)) await nextTurn()
  }
  await session.close()
  await nextTurn()
  await watch.settled()
  // A fault is thrown from a fresh stack, and has to count against this session.
  await nextTurn()
  tally.mutations += mutator.count
  tally.sessions++
}

function checkPristine() {
  const now = fingerprint()
  const same = now.length === pristine.length && now.every((it, at) => Object.is(it, pristine[at]))
  assert.ok(same, `a prototype was polluted, in this session or the ${SESSIONS_PER_CHECK} before`)
}

for (const target of targets) {
  tally = { ...start, target }
  secondsBefore = cpuSeconds() - start.seconds
  if (only !== undefined) await runSession(only)
  while (only === undefined && tally.inputs < runs) {
    await runSession(tally.sessions)
    if (tally.sessions % SESSIONS_PER_CHECK === 0) checkPristine()
  }
  checkPristine()
  saveTally()
  console.log(JSON.stringify(tally))
}
