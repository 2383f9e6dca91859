import { muxdemux } from 'submux'
import { createHub } from 'submux/hub'
import { Feed } from '../../../dist/hub/nats/feed.js'
import { Ledger } from '../../../dist/hub/nats/ledger.js'
import { readPacket } from '../../../dist/hub/nats/packets.js'
import { Application } from '../application.js'
import { feeding } from '../feeding.js'
import { speaker, Talker, toEnvelope } from '../packets.js'
import { BYTES } from '../samples.js'
import { pack } from '../spell.js'

const NAMES = ['a', 'a', 'b', 'refused']

/** It opens the substream `name` first, and makes a call on it now and then. */
class Caller extends Talker {
  #count = 0

  constructor(mutator, name, call) {
    super(mutator, true)
    Object.assign(this, { random: mutator.random, name, call })
  }

  next() {
    const count = this.#count++
    if (count === 0) return { ...this.open(this.name), window: 2 ** 20, reply: undefined }
    return count === 1 || this.random.chance(0.04) ? this.call(this) : super.next()
  }

  message(channel) {
    if (this.random.chance(0.1)) return super.message(channel)
    return { channel, type: 'messages', message: ['event', this.value()] }
  }
}

function clientTarget(mutator, watch) {
  const { random } = mutator
  const verdict = random.pick([(allowed) => allowed, async (allowed) => allowed])
  const hub = createHub({ authorize: (_action, name) => verdict(name !== 'refused'), maxTopics: 3 })
  const application = new Application(random, watch)
  application.attend(hub).on('server-created', application.listener(watch.delivered))
  hub.topic('a').onAny(application.listener(watch.delivered))
  const mux = muxdemux({ id: 'us', circular: true, keepOpen: true, objectMode: true })
  hub.attach(application.attend(watch.parser(mux)).resume())
  const caller = new Caller(mutator, 'submux:hub', (self) => {
    const payload = [['version', 'name', 'stream'], 1, random.pick(NAMES), self.handle(0)]
    return self.request(1, random.pick(['subscribe', 'subscribe', 'listen', 'dial']), payload)
  })
  const session = feeding(mux, mutator, speaker(mutator, 'binary', caller))
  return {
    ...session,
    close() {
      session.close()
      return hub.close()
    },
  }
}

/** A stand-in, which shows its listeners and drops what is published. */
function openBackplane(listeners) {
  return {
    id: 'us',
    publish() {},
    subscribe(subject, listener) {
      listeners[subject.split(':')[0]] = listener
      return { ready: Promise.resolve(), cancel() {} }
    },
    claim: async () => true,
    release: async () => {},
    ownerOf: async () => 'peer',
    close: async () => {},
  }
}

function backplaneTarget(mutator, watch) {
  const { random } = mutator
  const listeners = {}
  const hub = createHub({ backplane: openBackplane(listeners) }).on('warning', watch.refused)
  hub.topic('a').onAny((event) => {
    if (typeof event !== 'string') throw new TypeError('an event has a name that is no string')
    watch.delivered()
  })
  const caller = new Caller(mutator, 'hub', (self) => {
    const payload = [['name', 'stream'], random.pick(NAMES), self.handle(0)]
    return { channel: 1, type: 'messages', message: ['dial', payload] }
  })
  let count = 0
  const generate = () => {
    if (count++ === 0) return ['hub', [1, 'link', 0]]
    if (random.chance(0.5)) return ['topic', [1, 'event', caller.value()]]
    if (random.chance(0.05)) return ['hub', [1, 'link', random.below(4), random.below(2 ** 20)]]
    return ['hub', [1, 'link', 1, toEnvelope(mutator, caller.next())]]
  }
  return {
    alive: () => true,
    feed() {
      const [subject, message] = generate()
      listeners[subject].message(mutator.bytes(pack(mutator.value(message))), 'peer')
    },
    close: () => hub.close(),
  }
}

/** What the NATS backplane does with each message from the broker. Damage is a gap, not an error. */
function natsTarget(mutator, watch) {
  const { random } = mutator
  const token = 't'.repeat(43)
  const ledger = new Ledger('us', 1000)
  const feed = new Feed({ message: watch.delivered, gap: watch.skipped })
  ledger.feeds.set(token, feed)
  feed.waitFor([], 0)
  let beat = 0
  let index = 0
  const body = () => {
    const roll = random.below(10)
    if (roll < 7) return ['part', index++, random.chance(0.7), random.chance(0.7), BYTES]
    if (roll < 9)
      return random.pick([
        ['join', token],
        ['mark', index],
      ])
    const counts = [[token, index]]
    beat++
    index = 0
    return ['pulse', counts, 1000, 'us']
  }
  return {
    alive: () => true,
    feed() {
      const packet = readPacket(mutator.bytes(pack(mutator.value([1, 'peer', beat, ...body()]))))
      if (packet?.body) ledger.receive(packet, token)
    },
    close: () => ledger.elapse(2000),
  }
}

export default { 'hub-client': clientTarget, 'hub-backplane': backplaneTarget, nats: natsTarget }
