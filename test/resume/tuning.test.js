import assert from 'node:assert/strict'
import { dialSession } from '../../dist/resume/client.js'
import { SessionServer } from '../../dist/resume/server.js'
import { giveAway } from '../../dist/values/own-bytes.js'
import { FakeClock } from '../support/fake-clock.js'
import { KiB, MiB, turns } from '../support/streams.js'
import { simulatedLink } from './simulated-link.js'

const CHUNK = new Uint8Array(64 * KiB)
giveAway(CHUNK)

const LONG = { roundTrip: 50, bytesPerSecond: 1000 * MiB }

/** An endless transfer over a session, on a fake clock. */
class Transfer {
  clock = new FakeClock()
  written = 0
  received = 0
  #sender
  #reader
  #link

  static async start(from, route, options = {}) {
    const transfer = new Transfer(from, route, options)
    // The client dials in a microtask.
    await turns(1)
    return transfer
  }

  constructor(from, route, { sender, reader, wanted = true }) {
    this.wanted = wanted
    this.route = { ...route }
    const send = (session) => this.#send(session)
    const read = (session) => this.#read(session)
    const [client, server] = from === 'client' ? [send, read] : [read, send]
    const [ofClient, ofServer] = from === 'client' ? [sender, reader] : [reader, sender]
    const sessions = new SessionServer(server, this.clock, ofServer)
    const dial = () => {
      this.#link = simulatedLink(this.clock, this.route)
      sessions.accept(this.#link[1])
      return this.#link[0]
    }
    client(dialSession({ dial, adapt: (connection) => connection }, this.clock, ofClient))
  }

  /** Lets time pass, and gives the MiB that arrived in each second of it. */
  run(seconds) {
    const before = this.received
    this.pump()
    this.clock.advance(seconds * 1000)
    return (this.received - before) / MiB / seconds
  }

  pump() {
    while (this.wanted && this.#sender?.hasRoom) {
      this.written += CHUNK.length
      this.#sender.write([CHUNK])
    }
  }

  async reconnect() {
    this.#link[0].cut()
    this.clock.advance(100)
    await turns(1)
  }

  /** The MiB that the sender has taken and never delivers, if the link goes silent now. */
  keptForReplay() {
    this.route.silent = true
    this.wanted = true
    this.run(5)
    // One write waits outside the replay buffer.
    return (this.written - CHUNK.length - this.received) / MiB
  }

  /** The MiB that still arrive if the reader stalls now. */
  leftUnread() {
    this.#reader.pause()
    return this.run(10) * 10
  }

  #send(session) {
    this.#sender = session
    session.listen({ drain: () => this.pump(), close: assert.fail })
    this.pump()
  }

  #read(session) {
    this.#reader = session
    session.listen({ data: ({ length }) => (this.received += length), close: assert.fail })
  }
}

function within(least, most, value) {
  assert.ok(value >= least && value <= most, `${value} is not from ${least} to ${most}`)
}

for (const from of ['client', 'server']) {
  describe(`the default maxReplay, with the ${from} sending`, () => {
    /** Checks the most that each end holds, in a transfer of its own, after `prepare`. */
    async function holdsAtMost(mebibytes, route, prepare, options) {
      for (const measure of ['keptForReplay', 'leftUnread']) {
        const transfer = await Transfer.start(from, route, options)
        await prepare(transfer)
        within(0, mebibytes, transfer[measure]())
      }
    }

    it('lets a link with a 50 ms round trip carry 250 MiB/s within half a second', async () => {
      const transfer = await Transfer.start(from, LONG)
      transfer.run(0.5)
      for (let n = 0; n < 6; n++) within(250, 330, transfer.run(0.5))
    })

    it('fills a long link of middling speed, and grows no more than that needs', async () => {
      const route = { roundTrip: 200, bytesPerSecond: 25 * MiB }
      await holdsAtMost(11, route, (transfer) => {
        transfer.run(2)
        within(24, 26, transfer.run(2))
      })
    })

    it('does not take a sender that idles at first for a long link', async () => {
      const transfer = await Transfer.start(from, { ...LONG, roundTrip: 2 }, { wanted: false })
      transfer.run(0.2)
      transfer.wanted = true
      transfer.run(1)
      within(1, 4, transfer.leftUnread())
    })

    it('stops at 16 MiB', async () => {
      await holdsAtMost(16, LONG, (transfer) => transfer.run(2))
    })

    for (const [what, route] of Object.entries({
      'a short link': { roundTrip: 2, bytesPerSecond: 1000 * MiB },
      'a short link with a queue': { roundTrip: 1, bytesPerSecond: 50 * MiB },
      'a slow link': { roundTrip: 50, bytesPerSecond: 1.25 * MiB },
      'a link that 4 MiB fills twice over': { roundTrip: 50, bytesPerSecond: 30 * MiB },
      'a link whose peer answers after a second': { ...LONG, roundTrip: 1000 },
    })) {
      it(`stays at 4 MiB on ${what}`, async () => {
        await holdsAtMost(4, route, (transfer) => transfer.run(route.roundTrip < 50 ? 0.5 : 6))
      })
    }

    it('stays at 4 MiB for a peer that never acknowledges, and a reader that never reads', async () => {
      await holdsAtMost(4, LONG, (transfer) => transfer.run(0.051))
    })

    it('falls back to 4 MiB once the link has slowed down', async () => {
      await holdsAtMost(4, LONG, (transfer) => {
        transfer.run(1)
        transfer.route.bytesPerSecond = 10 * MiB
        transfer.run(5)
      })
    })

    it('keeps 4 MiB for replay again after a rest', async () => {
      const transfer = await Transfer.start(from, LONG)
      transfer.run(1)
      transfer.wanted = false
      transfer.run(3)
      within(3, 4, transfer.keptForReplay())
    })

    it('grows again after a cut, and delivers all that was under way', async () => {
      const transfer = await Transfer.start(from, LONG)
      transfer.run(1)
      await transfer.reconnect()
      transfer.run(0.5)
      within(250, 330, transfer.run(0.5))
      transfer.wanted = false
      transfer.run(1)
      assert.equal(transfer.received, transfer.written)
    })

    it('measures a new connection afresh', async () => {
      const transfer = await Transfer.start(from, { ...LONG, roundTrip: 1 })
      transfer.run(0.1)
      transfer.route.roundTrip = 50
      await transfer.reconnect()
      transfer.run(0.5)
      within(250, 330, transfer.run(0.5))
    })

    for (const end of ['sender', 'reader']) {
      it(`gives way to a maxReplay that the ${end} was given, even one of 4 MiB`, async () => {
        const transfer = await Transfer.start(from, LONG, { [end]: { maxReplay: 4 * MiB } })
        transfer.run(1)
        within(35, 82, transfer.run(1))
        within(0, 4, end === 'sender' ? transfer.keptForReplay() : transfer.leftUnread())
      })
    }
  })
}
