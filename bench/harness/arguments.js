import { parseArgs } from 'node:util'
import { workloads } from '../workloads/index.js'

const USAGE = `Usage: npm run bench -- [workload ...] [options]

  --only a,b      these contenders alone ("submux" includes "submux-ws")
  --rounds n      samples of each contender (5)
  --duration ms   length of a sample (400)
  --json file     also write every sample to a file

Workloads: ${Object.keys(workloads).join(', ')}`

const OPTIONS = {
  only: { type: 'string' },
  rounds: { type: 'string', default: '5' },
  duration: { type: 'string', default: '400' },
  json: { type: 'string' },
  help: { type: 'boolean', short: 'h' },
}

/** What the command line asks for. Exits with the usage if that is help, or makes no sense. */
export function readArguments() {
  try {
    const { values, positionals } = parseArgs({ options: OPTIONS, allowPositionals: true })
    if (values.help) {
      console.log(USAGE)
      process.exit(0)
    }
    return {
      selection: select(positionals, values.only?.split(',')),
      rounds: positiveInteger(values, 'rounds'),
      duration: positiveInteger(values, 'duration'),
      json: values.json,
    }
  } catch (error) {
    console.error(`${error.message}\n\n${USAGE}`)
    process.exit(2)
  }
}

function select(names, only) {
  const selection = (names.length > 0 ? names : Object.keys(workloads)).map((name) => {
    if (!Object.hasOwn(workloads, name)) throw new Error(`There is no workload "${name}".`)
    const workload = workloads[name]
    const entrants = workload.entrants
      .map(toEntrant)
      .filter((entrant) => !only || only.some((wanted) => matches(entrant, wanted)))
    return { name, workload, entrants }
  })

  const chosen = selection.flatMap(({ entrants }) => entrants)
  const missing = only?.find((wanted) => !chosen.some((entrant) => matches(entrant, wanted)))
  if (missing !== undefined) throw new Error(`No contender "${missing}" runs these workloads.`)
  return selection.filter(({ entrants }) => entrants.length > 0)
}

function toEntrant(entry) {
  const { contender, label, options } = typeof entry === 'string' ? { contender: entry } : entry
  return { contender, label: label ?? contender, options: options ?? {} }
}

function matches({ contender }, wanted) {
  return contender === wanted || contender.startsWith(`${wanted}-`)
}

function positiveInteger(values, name) {
  const value = Number(values[name])
  if (Number.isInteger(value) && value > 0) return value
  throw new Error(`--${name} takes a positive integer, not "${values[name]}".`)
}
