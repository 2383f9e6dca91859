import { Duplex } from 'node:stream'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { reconnect, resumable } from 'submux/resume'
import { BYTES } from '../samples.js'
import { frame } from '../spell.js'

const PREAMBLE = Buffer.from('\xf8muxr\x01', 'latin1')
const [DATA, ACK, PING, END, CLOSE, HELLO, WELCOME, UNKNOWN, DENIED, LATER] = Array(10).keys()
const TOKENS = [Buffer.alloc(32, 1), Buffer.alloc(32, 1).fill(2, 16), Buffer.alloc(32, 3)]
const LIMIT = 2 ** 20

/** A stand-in for a connection, whose peer drops all that it is sent. */
function connection() {
  return new Duplex({ read() {}, write: (_chunk, _encoding, callback) => callback() })
}

function take(transport, random, watch) {
  watch.parser(transport).write(BYTES)
  if (random.chance(0.9)) transport.on('data', watch.delivered)
  if (random.chance(0.2)) transport.end()
  return transport
}

function traffic(mutator) {
  const { random } = mutator
  const roll = random.below(100)
  if (roll < 65) return frame(mutator.value(DATA), BYTES)
  if (roll < 85) return frame(ACK, mutator.value(BYTES.length), mutator.value(LIMIT))
  if (roll < 98) return frame(random.pick([PING, LATER]))
  return frame(random.pick([END, END, CLOSE, HELLO, WELCOME, UNKNOWN, DENIED]))
}

const greeting = (mutator, ...parts) =>
  Buffer.concat([PREAMBLE, frame(...parts.map((part) => mutator.value(part)))])

function serverTarget(mutator, watch) {
  const { random } = mutator
  const transports = []
  const verify = random.chance(0.3) ? () => random.chance(0.8) : undefined
  const accept = resumable({ verify, maxWaiting: 1 }, (transport) => {
    transports.push(take(transport, random, watch))
  })
  const connections = []
  return {
    alive: () => true,
    feed() {
      const isNew = !connections.at(-1)?.writable || random.chance(0.02)
      if (isNew) connections.push(connection())
      const current = connections.at(-1)
      const push = (chunk) => current.push(chunk)
      if (!isNew) return mutator.send(traffic(mutator), push)
      accept(current)
      const resuming = Number(random.chance(0.2))
      const hello = [HELLO, 0, LIMIT, connections.length, resuming, random.pick(TOKENS)]
      mutator.send(greeting(mutator, ...hello), push)
    },
    async close() {
      // What has been pushed may yet start a session.
      await nextTurn()
      for (const stream of [...connections, ...transports]) stream.destroy()
    },
  }
}

function clientTarget(mutator, watch) {
  const { random } = mutator
  const current = connection()
  const transport = take(
    reconnect(() => current),
    random,
    watch,
  )
  const push = (chunk) => current.push(chunk)
  let count = 0
  return {
    // A second attempt would come after a timer, which no seed can repeat.
    alive: () => !transport.destroyed && !current.destroyed,
    feed: () =>
      mutator.send(count++ ? traffic(mutator) : greeting(mutator, WELCOME, 0, LIMIT), push),
    close: () => [current, transport].forEach((stream) => stream.destroy()),
  }
}

export default { 'resume-server': serverTarget, 'resume-client': clientTarget }
