// The resume layer under 1,000 cuts. Run `npm run soak`, or `npm run soak -- <cuts>`.
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { ordeal } from './ordeal.js'

const MiB = 1024 * 1024
const SAMPLES = 10
/** Far less than the traffic between two samples, which is what a leak would keep. */
const ALLOWED_GROWTH = 4 * MiB

const cuts = Number(process.argv[2] ?? 1000)
if (!Number.isInteger(cuts) || cuts < SAMPLES) {
  console.error(`Usage: npm run soak -- [cuts, at least ${SAMPLES}]`)
  process.exit(2)
}

setFlagsFromString('--expose-gc')
const collectGarbage = runInNewContext('gc')
const count = (number) => number.toLocaleString('en')
const inMiB = (bytes) => `${(bytes / MiB).toFixed(1)} MiB`
const samples = []

function sampleMemory(cut) {
  if (cut % Math.floor(cuts / SAMPLES) !== 0) return
  // The first collection only marks buffers for freeing.
  collectGarbage()
  collectGarbage()
  const { heapUsed, arrayBuffers } = process.memoryUsage()
  samples.push(heapUsed + arrayBuffers)
  console.log(`${count(cut).padStart(7)} cuts   ${inMiB(samples.at(-1))} in use`)
}

function check(holds, what) {
  console.log(`${holds ? 'ok    ' : 'FAILED'} ${what}`)
  if (!holds) process.exitCode = 1
}

const report = await ordeal({ cuts, blackHoleEvery: 50, onCut: sampleMemory })
const { blackHoles, reconnects, events, toServer, toClient, file } = report
const growth = Math.max(...samples) - samples[0]

console.log(`\n${count(report.cuts)} cuts, ${blackHoles} silent; ${count(reconnects)} reconnects`)
for (const [end, tally] of Object.entries({ server: toServer, client: toClient })) {
  check(
    tally.count === events && tally.misplaced === 0,
    `to the ${end}: ${count(tally.count)} of ${count(events)} events, ${tally.misplaced} misplaced`,
  )
}
check(file.sent === file.received, `a file of ${inMiB(file.bytes)}, SHA-256 ${file.received}`)
check(growth < ALLOWED_GROWTH, `memory peaked ${inMiB(growth)} above the first sample`)
