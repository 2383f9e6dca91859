import assert from 'node:assert/strict'
import { connect } from 'submux'
import { delayedPair, sendUntilGrown } from '../support/long-link.js'
import { KiB, MiB, range } from '../support/streams.js'
import { ModelledLink, PACKET } from './modelled-link.js'

const megabits = (count) => (count * 1e6) / 8

const LONG = { rate: 1000 * MiB, roundTrip: 50 }
const SHORT = { rate: 1000 * MiB, roundTrip: 0.2 }
const SLOW = { rate: megabits(10), roundTrip: 50 }

const atMost = (actual, limit) => assert.ok(actual <= limit, `${actual} is over ${limit}`)
const atLeast = (actual, limit) => assert.ok(actual >= limit, `${actual} is under ${limit}`)

/** A long link, and a download on it that has had time to grow. */
function grown(options, flowOptions) {
  const link = new ModelledLink(LONG, options)
  const flow = link.download(flowOptions)
  link.run(2)
  return { link, flow }
}

describe('a window', () => {
  describe('on a long link', () => {
    it('grows to 16 MiB, and stays in use through later measurements', () => {
      const { link, flow } = grown()
      assert.equal(flow.window.size, 16 * MiB)
      atLeast(link.rateOf(flow, 30), 250)
      assert.equal(flow.peak, 16 * MiB)
    })

    it('grows when the round trip is that of a satellite', () => {
      const link = new ModelledLink({ ...LONG, roundTrip: 600 })
      const flow = link.download()
      link.run(20)
      assert.equal(flow.window.size, 16 * MiB)
    })

    it('grows at both ends when data goes both ways', () => {
      const { link, flow } = grown()
      const upload = link.upload()
      link.run(3)
      assert.deepEqual([flow.window.size, upload.window.size], [16 * MiB, 16 * MiB])
    })

    it('stops growing once the link is full', () => {
      const link = new ModelledLink({ ...LONG, rate: 40 * MiB })
      const flow = link.download()
      link.run(2)
      atLeast(link.rateOf(flow, 60), 39)
      atMost(flow.peak, 4 * MiB)
    })

    it('keeps a size that was given, and sends no ping', () => {
      for (const window of [64 * KiB, MiB, 32 * MiB]) {
        const { link, flow } = grown({ window })
        assert.deepEqual([flow.peak, flow.window.size, link.near.pings], [window, window, 0])
      }
    })

    it('sends no ping for a trickle, however long', () => {
      const { link } = grown({}, { writeRate: 200 * KiB })
      link.run(600)
      assert.deepEqual([link.near.pings, link.clock.timersStarted], [0, 0])
    })

    it('neither grows nor pauses for a sender that it does not hold back', () => {
      const { link, flow } = grown({}, { writeRate: 5 * MiB })
      link.run(60)
      assert.deepEqual([flow.peak, link.clock.timersStarted], [MiB, 0])
    })
  })

  describe('on a short link', () => {
    it('neither grows nor pauses', () => {
      const link = new ModelledLink(SHORT)
      const flow = link.download()
      link.run(3)
      assert.deepEqual([flow.peak, link.clock.timersStarted], [MiB, 0])
    })

    it('does not take a busy event loop for a round trip', () => {
      const link = new ModelledLink({ ...SHORT, roundTrip: 40 })
      link.clock.turn = 20
      const flow = link.download()
      link.run(30)
      assert.equal(flow.peak, MiB)
    })

    it('does not take one late pong for a round trip', () => {
      for (const late of [1, 2, 3, 4]) {
        const link = new ModelledLink({ ...SHORT, rate: 100 * MiB })
        link.far.answer = (pong) =>
          link.near.pings === late ? link.clock.after(100, pong) : link.far.send(0, pong)
        const flow = link.download()
        link.run(5)
        assert.equal(flow.peak, MiB)
      }
    })
  })

  describe('on a slow link', () => {
    it('delays other packets no longer than a fixed one, and carries as much', () => {
      const [tuned, fixed] = [{}, { window: MiB }].map((options) => {
        const link = new ModelledLink(SLOW, options)
        return { rate: link.rateOf(link.download(), 300), delay: link.far.longestDelay }
      })
      atMost(Math.round(tuned.delay), Math.round(fixed.delay))
      atLeast(tuned.rate, 0.98 * fixed.rate)
    })

    const peers = { 'tunes too': {}, 'does not tune': { window: MiB } }
    for (const [peer, farOptions] of Object.entries(peers)) {
      it(`does not grow when data goes both ways, and the peer ${peer}`, () => {
        for (const rate of [10, 20, 50].map(megabits)) {
          for (const headStart of [0, 0.3, 1, 2.5, 7]) {
            const link = new ModelledLink({ ...SLOW, rate }, {}, farOptions)
            const upload = link.upload()
            link.run(headStart)
            const download = link.download()
            link.run(120)
            assert.deepEqual([download.peak, upload.peak], [MiB, MiB])
          }
        }
      })
    }

    it('does not grow behind the data of other substreams', () => {
      const link = new ModelledLink({ ...SLOW, rate: megabits(50) })
      const flows = range(4).map(() => link.download())
      link.run(120)
      for (const flow of flows) assert.equal(flow.peak, MiB)
    })
  })

  describe('whose reader does not keep up', () => {
    it('holds 1 MiB if the reader never starts', () => {
      const { link, flow } = grown({}, { readRate: 0 })
      assert.deepEqual([flow.unread, link.near.pings], [MiB, 0])
    })

    it('does not grow if the reader is slow from the start', () => {
      for (const readRate of [MiB, 5 * MiB, 12 * MiB]) {
        const { link, flow } = grown({}, { readRate })
        link.run(30)
        assert.equal(flow.peak, MiB)
      }
    })

    it('holds what it had grown to if the reader stalls, and goes on afterwards', () => {
      const { link, flow } = grown()
      flow.set({ readRate: 0 })
      link.run(60)
      atMost(flow.unread, 16 * MiB + PACKET)
      flow.set({ readRate: Infinity })
      atLeast(link.rateOf(flow, 5), 200)
    })
  })

  describe('that has grown', () => {
    const changes = {
      'its reader slows down': ({ flow }) => flow.set({ readRate: 2 * MiB }),
      'its sender slows down': ({ flow }) => flow.set({ writeRate: 2 * MiB }),
      'the link slows down': ({ link }) => Object.assign(link, SLOW),
      'the link gets short': ({ link }) => Object.assign(link, { ...SHORT, rate: 200 * MiB }),
    }
    for (const [change, make] of Object.entries(changes)) {
      it(`shrinks when ${change}, and gives back the allowance`, () => {
        const { link, flow } = grown()
        make({ link, flow })
        link.run(45)
        assert.deepEqual([flow.window.size, link.near.windows.account.growth], [MiB, 0])
      })
    }

    it('keeps its allowance while an idle sender has the credit', () => {
      const { link, flow } = grown()
      flow.set({ writeRate: 0 })
      link.run(60)
      assert.equal(link.near.windows.account.growth, flow.window.size - MiB)
    })

    it('does not grow further on an old rate, while another substream is measured', () => {
      const link = new ModelledLink(LONG)
      const flow = link.download()
      while (flow.window.size === MiB) link.run(0.01)
      flow.set({ writeRate: 50 * KiB })
      link.download()
      link.run(1)
      const { peak } = flow
      link.run(100)
      assert.deepEqual([flow.peak, flow.window.size], [peak, MiB])
    })

    it('gives back the allowance when it closes, and still takes what is under way', () => {
      const { link, flow } = grown()
      flow.window.close()
      link.run(1)
      assert.equal(link.near.windows.account.growth, 0)
    })
  })

  describe('among others', () => {
    /** Lets `count` downloads grow, stalls them all, and gives their mux. */
    function stalled(count, options, flowOptions) {
      const link = new ModelledLink({ ...LONG, rate: 10_000 * MiB }, options)
      const flows = range(count).map(() => link.download(flowOptions))
      link.run(2)
      for (const flow of flows) flow.set({ readRate: 0 })
      link.run(1)
      return link.near
    }

    it('takes at most a quarter of what is spare', () => {
      const { incoming, windows } = stalled(20)
      atLeast(windows.account.growth, 40 * MiB)
      atMost(incoming.used, 20 * (MiB + PACKET) + ((256 - 16 - 20) * MiB) / 4)
    })

    it('does not grow if the first windows could fill maxBuffered', () => {
      assert.equal(stalled(48, { maxBuffered: 64 * MiB }).windows.account.growth, 0)
      assert.equal(stalled(1, { maxBuffered: 8 * MiB }).windows.account.growth, 0)
    })

    it('grows less for messages that swell when they are decoded', () => {
      const { decoded, windows } = stalled(2, {}, { swelling: 30 })
      atLeast(windows.account.growth, 1)
      atMost(decoded.used, decoded.limit / 2)
    })

    it('shrinks when many more substreams open', () => {
      const { link, flow } = grown()
      link.near.substreams += 250
      link.run(1)
      assert.equal(flow.window.size, MiB)
    })

    it('leaves room for what closed substreams still hold', () => {
      const link = new ModelledLink(LONG, { maxBuffered: 64 * MiB })
      for (let count = 0; count < 15; count++) {
        const flow = link.download()
        link.run(1.5)
        flow.set({ readRate: 0 })
        link.run(0.5)
        flow.window.close()
      }
      atMost(link.near.incoming.used, 64 * MiB)
    })
  })

  describe('whose peer misbehaves', () => {
    it('gives no more than the allowance for late pongs', () => {
      const link = new ModelledLink({ rate: 500 * MiB, roundTrip: 1 }, { maxBuffered: 64 * MiB })
      link.far.answer = (pong) => link.clock.after(300, pong)
      const flows = range(4).map(() => link.download())
      link.run(6)
      const growth = flows.reduce((sum, { window }) => sum + window.size - MiB, 0)
      atMost(growth, ((64 - 16 - 4) * MiB) / 4)
    })

    it('goes on at its first size if pongs stop, even during a pause', () => {
      for (const answered of [0, 1, 2]) {
        const link = new ModelledLink(LONG)
        link.far.answer = (pong) => link.near.pings <= answered && link.far.send(0, pong)
        const flow = link.download()
        link.run(3)
        atLeast(link.rateOf(flow, 10), 18)
        assert.deepEqual([flow.peak, link.near.pings], [MiB, answered + 1])
      }
    })
  })

  describe('between real muxes', () => {
    let muxes
    const link = (options) => (muxes = delayedPair().map((end) => connect(end, options)))
    afterEach(() => muxes.forEach((mux) => mux.destroy()))

    it('grows on a long link, and all the bytes arrive', async () => {
      atLeast(await sendUntilGrown(...link()), 3 * MiB)
    })

    it('stays at 1 MiB if that was given', async () => {
      atMost(await sendUntilGrown(...link({ window: MiB }), 12 * MiB), MiB + 2 * PACKET)
    })
  })
})
