// Fuzzes one target. Anything that it throws, or leaves unhandled, is the failure.
import assert from 'node:assert/strict'
import { openSync, writeSync } from 'node:fs'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { Mutator } from './mutate.js'
import { Random } from './random.js'
import { TARGETS } from './targets/index.js'
import { fingerprint, Watch } from './watch.js'

const LONGEST_SESSION = 400
const SESSIONS_PER_CHECK = 100

const { target, seed, runs, only, progressFile } = JSON.parse(process.argv[2])
const progress = openSync(progressFile, 'w')
const tally = { inputs: 0, mutations: 0, sessions: 0, delivered: 0, refused: 0 }

// Stacks would take most of the time, so only a reproduction has them.
Error.stackTraceLimit = only === undefined ? 0 : 30
// From Node 22 on, the first look at the globals loads some, which adds others.
fingerprint()
const pristine = fingerprint()

let current
// In a file, it outlasts a hang or the end of the heap.
const noteProgress = () => writeSync(progress, `${current} ${tally.inputs}`, 0)
process.on('exit', noteProgress)

async function runSession(index) {
  current = index
  noteProgress()
  const random = new Random(seed, index)
  const watch = new Watch(tally)
  const mutator = new Mutator(random)
  const session = TARGETS[target](mutator, watch)
  for (let count = 0; count < LONGEST_SESSION && session.alive(); count++) {
    tally.inputs++
    const fed = session.feed()
    if (fed instanceof Promise) await fed
    if (count === 0 || random.chance(0.08)) await nextTurn()
  }
  await session.close()
  await nextTurn()
  await watch.settled()
  tally.mutations += mutator.count
  tally.sessions++
}

function checkPristine() {
  const now = fingerprint()
  const same = now.length === pristine.length && now.every((it, at) => Object.is(it, pristine[at]))
  assert.ok(same, `a prototype was polluted, in this session or the ${SESSIONS_PER_CHECK} before`)
}

if (only !== undefined) await runSession(only)
while (only === undefined && tally.inputs < runs) {
  await runSession(tally.sessions)
  if (tally.sessions % SESSIONS_PER_CHECK === 0) checkPristine()
}
checkPristine()
const { user, system } = process.cpuUsage()
console.log(JSON.stringify({ ...tally, 'CPU s': (user + system) / 1e6 }))
