import { fork } from 'node:child_process'
import { once } from 'node:events'
import { control } from './control.js'

const EXIT_GRACE_MS = 2000

/** A server process and a client process, which run one workload with one contender. */
export class Pair {
  #ends = []
  #client
  #route

  async start(workload, entrant, route) {
    const server = this.#fork('server')
    const ask = (question, ...args) => server.answer(question, ...args)
    this.#client = this.#fork('client', { ask })

    const port = await server.serve(workload, entrant)
    this.#route = await route?.(port)
    await this.#client.prepare(workload, entrant, this.#route?.port ?? port)
  }

  sample(duration) {
    return this.#client.sample(duration)
  }

  async stop() {
    const ends = this.#ends.splice(0)
    const exits = ends.map(({ exit }) => exit)
    const timer = setTimeout(() => ends.forEach(({ child }) => child.kill()), EXIT_GRACE_MS)

    // Both are warned first, or the one to leave last would report a lost connection.
    await Promise.allSettled(ends.map(({ remote }) => remote.expectHangUp()))
    for (const { child } of ends) if (child.connected) child.disconnect()
    await Promise.all(exits)

    clearTimeout(timer)
    this.#route?.close()
  }

  #fork(role, functions) {
    // Node's own flags are passed on, so `node --cpu-prof bench/run.js` profiles both ends.
    const child = fork(new URL('end.js', import.meta.url), {
      execArgv: [...process.execArgv, '--expose-gc', '--no-deprecation'],
      serialization: 'advanced',
    })
    const remote = control(child, functions)
    const exit = once(child, 'exit').then(([code, signal]) => {
      remote.$close(new Error(`the ${role} exited with ${signal ?? code}`))
    })
    this.#ends.push({ child, remote, exit })
    return remote
  }
}
