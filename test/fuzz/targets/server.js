import { setImmediate as nextTurn } from 'node:timers/promises'
import { Talker, toEnvelope } from '../packets.js'
import { data, handshake, login, resumeFrames, step, TOKEN_LENGTH } from '../raw-client.js'
import { BYTES, VALUES } from '../samples.js'
import { ignore, Site } from '../site.js'

const STEPS = ['login', 'login', 'login', 'login', 'hello', 'welcome', 'refused']
const FRAMES = ['ping', 'end', 'close', 'unknown', 'denied']
const CONTROLS = ['$held', '$auth', '$close', '$leave', '$refused', '$', '$$', '$$end', '$later']
const TOPICS = ['a', 'a', 'b', '', '__proto__']
const [MAIN, HUB] = [1, 2]

/** Strangers, one connection after another, some of which resume an earlier one's session. */
function loginTarget(mutator, watch) {
  const { random } = mutator
  const site = new Site(random, watch)
  const talker = new Talker(mutator, true)
  const tokens = Array.from({ length: 6 }, () => random.bytes(TOKEN_LENGTH))
  const anyStep = () => step(mutator.value([1, random.pick(STEPS), talker.value()]))
  const sayings = [
    () => data(mutator.bytes(anyStep())),
    () => data(mutator.bytes(anyStep())),
    () => data(Buffer.concat([anyStep(), anyStep()])),
    () => login(random.pick(['a user', '', 'x'.repeat(16_300 + random.below(100))])),
    () => data(toEnvelope(mutator, talker.next())),
    () => resumeFrames({ type: random.pick(FRAMES) }),
    () => resumeFrames({ type: 'ack', received: random.below(200), limit: random.below(200) }),
    () => random.bytes(random.below(64)),
  ]
  let end
  let attempts = 0
  const send = (bytes) => mutator.send(bytes, (chunk) => end.writable && end.write(chunk))
  return {
    alive: () => true,
    async feed() {
      await site.ready
      if (end?.writable && random.chance(0.6)) send(random.pick(sayings)())
      else {
        if (random.chance(0.5)) end?.[random.pick(['end', 'destroy'])]()
        end = site.dial().resume()
        if (random.chance(0.2)) send(handshake(random.pick(tokens), ++attempts))
        else if (random.chance(0.9)) {
          send(handshake((tokens[random.below(tokens.length)] = random.bytes(TOKEN_LENGTH))))
        }
      }
      if (random.chance(0.5)) await nextTurn()
    },
    close: () => site.close(),
  }
}

/** It opens the main substream and the hub's, and says most things on those. */
class Member extends Talker {
  #random
  #opens = ['submux:app', 'submux:hub']

  constructor(mutator) {
    super(mutator, true)
    this.#random = mutator.random
  }

  next() {
    const name = this.#opens.shift()
    if (!name) return super.next()
    return { ...this.open(name), objectMode: true, window: 2 ** 20, reply: undefined }
  }

  message(channel) {
    const random = this.#random
    const roll = random.below(100)
    const event = (on, ...message) => ({ channel: on, type: 'messages', message })
    if (roll < 35) return super.message(MAIN)
    if (roll < 50) return super.message(channel)
    if (roll < 60) return event(channel, 'event', this.value())
    if (roll < 70) return event(MAIN, 'event', this.handle())
    if (roll < 75) return this.request(MAIN, 'ask', this.handle())
    if (roll < 85) return event(MAIN, random.pick(CONTROLS), this.value())
    if (roll < 88) return this.request(MAIN, random.pick(CONTROLS), this.value())
    if (roll < 92) {
      const callback = [5, 2 ** 20 + random.below(9), random.pick(['ask', '$auth']), this.value()]
      return { channel: MAIN, type: 'answers', message: callback }
    }
    const payload = [['version', 'name', 'stream'], 1, random.pick(TOPICS), this.handle(0)]
    return this.request(HUB, random.pick(['subscribe', 'subscribe', 'listen', 'dial']), payload)
  }
}

/** A client that has logged in properly, and then sends damaged packets. */
function packetsTarget(mutator, watch) {
  const { random } = mutator
  const site = new Site(random, watch)
  const member = new Member(mutator)
  const end = site.dial().resume()
  const loggedIn = new Promise((resolve) => {
    site.server.on('connection', (peer) => peer.user === 'a user' && resolve(peer))
  })
  let peer
  end.write(Buffer.concat([handshake(random.bytes(TOKEN_LENGTH)), login('a user')]))
  return {
    alive: () => end.writable && peer?.status !== 'closed',
    async feed() {
      peer ??= await loggedIn
      const bytes = data(mutator.bytes(toEnvelope(mutator, member.next())))
      if (end.writable) end.write(bytes)
      if (random.chance(0.3)) await nextTurn()
    },
    close: () => site.close(),
  }
}

const STREAMS = [
  () => new Blob([BYTES]).stream(),
  () => new ReadableStream({ pull: (controller) => controller.error(new Error('broken')) }),
  () => new ReadableStream({ start: (controller) => controller.enqueue(new ReadableStream()) }),
  () => new ReadableStream(),
  () => new WritableStream(),
  () => new WritableStream({ write: () => Promise.reject(new Error('full')) }),
  () => new TransformStream(),
]

/** Errors with properties that code which shows or sorts errors may trip over. */
const ERRORS = [
  { code: 'MUX_REFUSED' },
  { code: { toString: 1 } },
  { constructor: null },
  { errors: 1, cause: null },
  { then: 1, toJSON: 1, hasOwnProperty: 1 },
].map((fields) => Object.assign(new Error('odd'), fields))

/** Our own client, whose calls are sound, so they get further than damaged packets do. */
function callsTarget(mutator, watch) {
  const { random } = mutator
  const site = new Site(random, watch)
  const plain = [
    ...VALUES,
    ...ERRORS,
    'all',
    'error',
    '$close',
    { toString: 1 },
    'x'.repeat(90_000),
  ]
  const value = () => (random.chance(0.2) ? random.pick(STREAMS)() : random.pick(plain))
  const answer = () => random.pick([value, () => Promise.reject(random.pick(plain))])()
  const join = () => {
    let logins = 0
    const client = site.client(() => (logins++ === 0 || random.chance(0.7) ? 'a user' : answer()))
    client.handle('ask', (payload) =>
      random.chance(0.5) ? answer() : client.request('ask', payload),
    )
    return client
  }
  let client = join()
  const topic = () => client.topic(random.pick(TOPICS))
  const calls = [
    () => client.send('event', value()),
    () => client.send(random.pick(['end', ...CONTROLS]), value(), value()),
    () => client.request('ask', value()),
    () => client.request(random.pick(['ask', 'wait']), value(), { timeout: 1 }),
    () => topic().send('event', value()),
    () => topic().leave(),
  ]
  const habits = [calls[0], ...random.some(calls)]
  return {
    alive: () => true,
    async feed() {
      if (client.status === 'closed') client = join()
      // A refusal at the client is no concern of the server's.
      new Promise((resolve) => resolve(random.pick(habits)())).catch(ignore)
      if (random.chance(0.5)) await nextTurn()
    },
    close: () => site.close(client),
  }
}

export default {
  'server-login': loginTarget,
  'server-packets': packetsTarget,
  'server-calls': callsTarget,
}
