// npm run fuzz -- [--runs N] [--seed N] [--session N] [--build FOLDER] [--keep-going] [target...]
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { fuzz } from './fuzz.js'
import { TARGETS } from './targets/index.js'

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    runs: { type: 'string', default: '100000' },
    seed: { type: 'string', default: String(Date.now() % 1e9) },
    session: { type: 'string' },
    build: { type: 'string' },
    'keep-going': { type: 'boolean' },
  },
})

function quit(problem) {
  console.error(problem)
  process.exit(2)
}

const { build, 'keep-going': keepGoing, ...numbers } = values
if (build && !existsSync(join(build, 'dist')))
  quit(`${build} is not a checkout that has been built`)
for (const [name, value] of Object.entries(numbers)) {
  if (!/^\d+$/.test(value)) quit(`--${name} takes a whole number, not ${value}`)
}
const known = Object.keys(TARGETS)
const unknown = positionals.find((name) => !known.includes(name))
if (unknown) quit(`${unknown} is no target. There are: ${known.join(', ')}`)

const only = values.session && Number(values.session)
const options = { seed: Number(values.seed), runs: Number(values.runs), only, build }
const COLUMNS = [
  'inputs',
  'mutations',
  'sessions',
  'delivered',
  'refused',
  'failures',
  'memory %',
  'seconds',
]
const print = (name, cells) =>
  console.log(name.padEnd(24) + cells.map((cell) => String(cell).padStart(11)).join(''))

async function tallyOf(target, start) {
  const { tallies, failure } = await fuzz([target], { ...options, start })
  const [tally] = tallies
  if (!failure) return tally
  console.error(failure)
  process.exitCode = 1
  // A child that fails before its first input would do so for ever.
  const hasMoved = tally.inputs > (start?.inputs ?? 0)
  return keepGoing && hasMoved && only === undefined ? tallyOf(target, tally) : tally
}

print(`seed ${options.seed}`, COLUMNS)
for (const target of positionals.length > 0 ? positionals : known) {
  const tally = await tallyOf(target)
  const cells = COLUMNS.map((column) => (column in tally ? Math.round(tally[column]) : ''))
  print(target, cells)
}
