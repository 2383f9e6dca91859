// One process of a pair. The runner makes it the server with `serve`, or the client with `prepare`.
import { listen } from '../contenders/shared/tcp.js'
import { workloads } from '../workloads/index.js'
import { control } from './control.js'

// A process loads one library only, so no other's code or garbage is in its way.
const load = (contender) => import(`../contenders/${contender}.js`)

let receiver
let takeSample

const runner = control(process, {
  async serve(workload, { contender, options }) {
    const { createServer } = await load(contender)
    receiver = workloads[workload].receiver()
    return listen(createServer((channel, kind) => receiver.accept(channel, kind), options))
  },

  answer: (question, ...args) => receiver[question](...args),

  async prepare(workload, { contender, options }, port) {
    const { dial } = await load(contender)
    takeSample = await workloads[workload].sender({
      dial: () => dial(port, options),
      ask: runner.ask,
    })
  },

  sample: (duration) => takeSample(duration),

  expectHangUp() {
    process.on('uncaughtException', () => process.exit())
  },
})

process.on('disconnect', () => process.exit())
