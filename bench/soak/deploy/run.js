// Clients under deploys and crashes, with the default delays.
// Run `npm run soak:deploy`, or `npm run soak:deploy -- <clients> <restarts>`.
import { setTimeout as sleep } from 'node:timers/promises'
import { Deployment } from './deployment.js'

/** How long a killed server stays away. The second lets the clients' waits reach `maxDelay`. */
const OUTAGES = [0, 10_000]
const SLOT = 100

const [clients = 200, restarts = 20] = process.argv.slice(2).map(Number)
if (![clients, restarts].every((number) => Number.isInteger(number) && number > 0)) {
  console.error('Usage: npm run soak:deploy -- [clients] [restarts]')
  process.exit(2)
}

const count = (number) => Math.round(number).toLocaleString('en')
const deployment = new Deployment({ interval: 200, patience: 60_000 })
const { ledger } = deployment

function check(holds, what) {
  console.log(`${holds ? 'ok    ' : 'FAILED'} ${what}`)
  if (!holds) process.exitCode = 1
}

function range(times) {
  const sorted = times.toSorted((a, b) => a - b)
  const median = sorted[sorted.length >> 1]
  return `${count(sorted[0])} to ${count(sorted.at(-1))} ms, median ${count(median)}`
}

function audit(what, options) {
  const rows = Object.entries(ledger.totals()).map(([flow, totals]) => {
    const { heard, lost, repeated, reordered } = totals
    const rejected = Object.values(totals.rejected).reduce((sum, each) => sum + each, 0)
    return [flow, { heard, lost, repeated, reordered, rejected }]
  })
  console.table(Object.fromEntries(rows))
  const violations = ledger.violations(options)
  check(violations.length === 0, [what, ...violations.slice(0, 20)].join('\n       '))
}

/** Starts the next server, and gives how long after that each client was online. */
async function replace({ port }, options) {
  const from = ledger.statuses.length
  const server = await deployment.startServer({ port })
  const start = performance.now()
  await deployment.caughtUp(options)
  const logins = ledger.statuses.slice(from).filter(({ status }) => status === 'online')
  if (logins.length !== clients) check(false, `${logins.length} logins at ${server.name}`)
  return { server, returns: logins.map(({ time }) => Math.max(time - start, 0)) }
}

async function deploy(first) {
  const closes = []
  const returns = []
  let server = first
  for (let done = 0; done < restarts; done++) {
    const start = performance.now()
    await server.stop()
    closes.push(performance.now() - start)
    const next = await replace(server)
    returns.push(...next.returns)
    console.log(
      `restart ${done + 1}: closed in ${count(closes.at(-1))} ms, back in ${range(next.returns)}`,
    )
    server = next.server
  }
  console.log(`${clients} clients, ${restarts} graceful restarts`)
  console.log(`From SIGTERM to the exit: ${range(closes)}`)
  console.log(`From the next server's listening to a client's login: ${range(returns)}`)
  audit('nothing was lost, repeated or reordered, and every request was answered')
  return server
}

async function crash(victim, outage) {
  await victim.kill()
  await sleep(outage)
  const { server, returns } = await replace(victim, { loginsLost: true })
  const within = (start) => returns.filter((time) => time >= start && time < start + SLOT).length
  const busiest = Math.max(...returns.map(within))
  console.log(`\nkill -9, and a new server started ${count(outage)} ms later`)
  console.log(`From its listening to a client's login: ${range(returns)}`)
  const spread = `at most ${busiest} of ${clients} logged in within any ${SLOT} ms`
  // After a short outage the waits are short too, and a few clients may well coincide.
  if (outage > 0 && clients >= 20) check(busiest <= clients / 2, spread)
  else console.log(`       ${spread}`)
  audit('all are back, nothing came twice, and every request has settled', { loginsLost: true })
  return server
}

try {
  let server = await deployment.startServer()
  deployment.startClients(clients, server.url)
  await deployment.caughtUp()
  server = await deploy(server)
  for (const outage of OUTAGES) server = await crash(server, outage)
} catch (error) {
  check(false, [error.message, ...ledger.errors.slice(0, 20)].join('\n       '))
} finally {
  await deployment.close()
}
