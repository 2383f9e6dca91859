// Server processes and their clients, with one ledger. The soak and the tests of deploys share it.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { closeSync, mkdtempSync, openSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { Ledger } from './ledger.js'
import { startClient } from './traffic.js'

export class Deployment {
  ledger = new Ledger()
  /** The ids of the clients. */
  clients = []
  /** The mean time between a sender's messages of each kind. */
  interval
  #folder = mkdtempSync(join(tmpdir(), 'submux-deploy-'))
  #journal = join(this.#folder, 'journal')
  #file = openSync(this.#journal, 'w+')
  #partLine = ''
  #children = new Set()
  #stops = []
  #started = 0
  #patience

  /** Only a failure waits out `patience`. It is less than a test's timeout, so it can say what for. */
  constructor({ interval = 40, patience = 15_000 } = {}) {
    this.#patience = patience
    this.interval = interval
  }

  /** Servers are named s1, s2 and so on. */
  async startServer({ port = 0 } = {}) {
    const name = `s${++this.#started}`
    const settings = { name, port, journal: this.#journal, interval: this.interval }
    const child = fork(new URL('server.js', import.meta.url), [JSON.stringify(settings)], {
      execArgv: [],
    })
    this.#children.add(child)
    const exited = once(child, 'exit').finally(() => this.#children.delete(child))
    const [listening] = await Promise.race([once(child, 'message'), exited])
    if (!listening?.port) throw new Error(`${name} ended before it listened`)
    return {
      name,
      port: listening.port,
      url: `http://127.0.0.1:${listening.port}`,
      /** As a deploy does. */
      async stop() {
        child.kill('SIGTERM')
        const [code, signal] = await exited
        if (code !== 0) throw new Error(`${name} ended with ${code ?? signal}`)
      },
      async kill() {
        child.kill('SIGKILL')
        await exited
      },
    }
  }

  /** Gives the id for a client that runs elsewhere, and brings its records to `ledger.record`. */
  expectClient() {
    const id = `c${this.clients.length + 1}`
    this.clients.push(id)
    this.ledger.open(id)
    return id
  }

  /** In this process. `options` go to `createClient`. */
  startClients(count, url, options) {
    for (let made = 0; made < count; made++) {
      const settings = { id: this.expectClient(), interval: this.interval, options }
      this.#stops.push(startClient(url, settings, this.ledger.record))
    }
  }

  /**
   * Resolves once every listener, handler and topic has been seen to work since this call. That is
   * the moment to judge the ledger: later, one end's records may be ahead of the other's.
   */
  async caughtUp(options) {
    this.#readJournal()
    const behind = this.ledger.mark(options)
    await this.until(
      () => behind().length === 0,
      () => `${behind().length} flows, such as ${behind().slice(0, 3).join(', ')}`,
    )
  }

  /** A file raises no event, so this looks until `isDone`. */
  async until(isDone, what = () => String(isDone)) {
    const deadline = performance.now() + this.#patience
    for (this.#readJournal(); !isDone(); this.#readJournal()) {
      if (performance.now() > deadline) throw new Error(`still waiting for ${what()}`)
      await sleep(this.interval)
    }
  }

  async close() {
    await Promise.all(this.#stops.map((stop) => stop()))
    await Promise.all([...this.#children].map((each) => each.kill('SIGKILL') && once(each, 'exit')))
    closeSync(this.#file)
    rmSync(this.#folder, { recursive: true })
  }

  /** A descriptor keeps its place, so this reads only what is new. */
  #readJournal() {
    const lines = (this.#partLine + readFileSync(this.#file, 'latin1')).split('\n')
    this.#partLine = lines.pop()
    for (const line of lines) this.ledger.record(...JSON.parse(line))
  }
}
