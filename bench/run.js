import { writeFile } from 'node:fs/promises'
import { readArguments } from './harness/arguments.js'
import { describeMachine, formatTable } from './harness/report.js'
import { runWorkload } from './harness/rounds.js'

const { selection, rounds, duration, json } = readArguments()
const machine = describeMachine()
console.log(`${machine}\nMedians of ${rounds} round(s) of ${duration} ms, after a warm-up`)

const results = {}
for (const { name, workload, entrants } of selection) {
  const rows = await runWorkload({ name, workload, entrants, rounds, duration })
  results[name] = { title: workload.title, metrics: workload.metrics, rows }
  console.log(`\n${name}: ${workload.title}\n${formatTable(workload.metrics, rows)}`)
  if (rows.some((row) => row.error)) process.exitCode = 1
}

if (json) await writeFile(json, JSON.stringify({ machine, rounds, duration, results }, null, 2))
