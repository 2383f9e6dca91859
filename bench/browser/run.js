// Round trips between a page and a Worker in Chromium, with submux and with bare postMessage.
import { call, launch, serve } from '../../test/browser/support/index.js'
import { describeMachine } from '../harness/report.js'
import { percentile } from '../harness/statistics.js'

const TRIPS = 1000
const WARM_UPS = 3
const ROUNDS = 15
const CONTENDERS = ['bare postMessage', 'submux events', 'submux requests']

const site = await serve({
  '/page.js': new URL('page.js', import.meta.url),
  '/worker.js': new URL('worker.js', import.meta.url),
})
const browser = await launch()

try {
  const page = await browser.newPage()
  await page.goto(site.url)
  const samples = CONTENDERS.map(() => [])
  for (let round = 0; round < WARM_UPS + ROUNDS; round++) {
    for (const [index, contender] of CONTENDERS.entries()) {
      samples[index].push(await call(page, 'time', contender, TRIPS))
    }
  }

  console.log(`Chromium ${browser.version()}, ${describeMachine()}`)
  console.log(`${TRIPS} awaited round trips over a MessagePort: medians of ${ROUNDS} rounds\n`)
  const medians = samples.map((times) => percentile(times.slice(WARM_UPS), 0.5))
  for (const [index, median] of medians.entries()) {
    const figures = `${median.toFixed(1).padStart(7)} ms   ${(median / medians[0]).toFixed(2)}x`
    console.log(`  ${CONTENDERS[index].padEnd(16)} ${figures}`)
  }
} finally {
  await browser.close()
  site.close()
}
