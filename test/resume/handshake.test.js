import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { Socket } from 'node:net'
import { connect } from 'submux'
import { reconnect, resumable } from 'submux/resume'
import { faultyLink } from 'submux/testing'
import { bytesOf, closed, outcome, record, take, turns } from '../support/streams.js'
import { ACK, call, CLOSE, DATA, END, frame, hello, HELLO, PREAMBLE } from './by-hand.js'
import { UNKNOWN, varint, WELCOME } from './by-hand.js'
import { next, useRigs } from './rig.js'

const never = () => new Promise(() => {})

describe('the dialler', () => {
  const { rig } = useRigs()

  it('is tried again after it throws, rejects, hangs, or brings a dead connection', async () => {
    const net = rig({ client: { handshakeTimeout: 200 } })
    const diallers = [
      () => assert.fail('thrown'),
      () => Promise.reject(new Error('rejected')),
      never,
      () => faultyLink().a,
      () => faultyLink().a.destroy(),
    ]
    const near = net.client(() => (diallers.shift() ?? net.dial)())
    const reasons = record(near, 'retry')
    await once(near, 'connect')
    assert.deepEqual(
      reasons.slice(0, 5).map(({ name, code, message }) => (name === 'MuxError' ? code : message)),
      ['thrown', 'rejected', 'MUX_TIMEOUT', 'MUX_TIMEOUT', 'MUX_CLOSED'],
    )
  })

  it('may be async and bring a socket that fails at once, at any attempt', async () => {
    const error = new Error('no route')
    const near = rig().client(async () => new Socket().destroy(error))
    assert.deepEqual(await take(near, 'retry', 3), [error, error, error])
  })

  it('waits twice as long after each failure, with jitter, up to maxDelay', async () => {
    const net = rig({ client: { minDelay: 4, maxDelay: 16 } })
    const delays = []
    net.reachable = false
    const near = net.client().on('retry', (_reason, delay) => delays.push(delay))
    await take(near, 'retry', 20)
    delays.forEach((delay, n) => {
      const longest = Math.min(16, 4 * 2 ** n)
      assert.ok(delay >= longest / 2 && delay <= longest, delays.join())
    })
    assert.ok(new Set(delays.slice(2)).size > 1)
  })

  it('is given up after the grace time, even while it hangs', async () => {
    await assert.rejects(outcome(rig({ client: { grace: 20 } }).client(never)), {
      code: 'MUX_RESUME_FAILED',
      message: 'could not connect: no connection within 20 ms (grace)',
    })
  })

  it('fails the transport at once if it returns no transport', async () => {
    await assert.rejects(outcome(rig().client(() => {})), { name: 'TypeError', message: /dialler/ })
  })
})

describe('the handshake', () => {
  const { rig } = useRigs()

  it('makes one session when the welcome is lost, and what it had sent arrives', async () => {
    const net = rig()
    net.on('session', (far) => {
      far.end('greeting')
      net.link.cut()
    })
    assert.equal(String(await bytesOf(net.client())), 'greeting')
    assert.deepEqual([net.dials, net.sessions.length], [2, 1])
  })

  it('gives each session a token of its own', async () => {
    const net = rig()
    const tokens = await Promise.all(
      [0, 1].map(async () => {
        const { a, b, cut } = faultyLink({ rechunk: 1000 })
        net.client(() => a)
        const [chunk] = await once(b, 'data')
        cut()
        return chunk.subarray(-32)
      }),
    )
    const differing = tokens[0].filter((byte, n) => byte !== tokens[1][n])
    assert.ok(differing.length > 20)
  })

  it('answers a token that is wrong in any byte as it does an unknown one', async () => {
    const net = rig()
    const token = randomBytes(32)
    call(net, hello({ token }))
    const [far] = await once(net, 'session')
    far.write('secret')
    for (const n of token.keys()) {
      const wrong = token.map((byte, at) => (at === n ? byte ^ 1 : byte))
      const { answer } = call(net, hello({ token: wrong, attempt: 2, resuming: 1 }))
      assert.deepEqual(await answer, Buffer.concat([PREAMBLE, frame(UNKNOWN)]))
    }
    assert.ok(far.connected)
  })

  it('does not let a late connection replace a newer one', async () => {
    const net = rig()
    const token = randomBytes(32)
    const { socket } = call(net, hello({ token, attempt: 2 }))
    const [far] = await once(net, 'session')
    await call(net, hello({ token, attempt: 1 })).answer
    socket.write(frame(DATA, Buffer.from('still here')))
    assert.equal(String(await once(far, 'data')), 'still here')
  })

  it('skips unknown frames, and fields that a later version adds', async () => {
    const net = rig()
    const greeting = frame(HELLO, 0, 1000, 1, 0, randomBytes(32), 7, 7)
    const rest = [frame(300, 1), frame(ACK, 0, 1000, 7), frame(DATA, Buffer.from('hi')), frame(END)]
    call(net, PREAMBLE, frame(9, 1, 2), greeting, ...rest)
    const [far] = await once(net, 'session')
    assert.equal(String(await bytesOf(far)), 'hi')
  })

  for (const [what, chunks] of Object.entries({
    'declares a long frame': [PREAMBLE, Buffer.from(varint(1025))],
    'goes on and on': [PREAMBLE, Buffer.alloc(1025)],
    'has a short token': [hello({ token: randomBytes(31) })],
    'starts with data': [PREAMBLE, frame(DATA, 1)],
    'acknowledges bytes of a session that is new': [hello({ received: 1 })],
    'is of another version': [Buffer.from('f86d75787202', 'hex')],
  })) {
    it(`is closed with no session if it ${what}`, async () => {
      const net = rig({ server: { handshakeTimeout: Infinity } })
      assert.deepEqual(await call(net, ...chunks).answer, PREAMBLE)
      assert.deepEqual(net.sessions, [])
    })
  }

  it('is closed after handshakeTimeout', async () => {
    const net = rig({ server: { handshakeTimeout: 20 } })
    await call(net, hello().subarray(0, -1)).answer
    assert.deepEqual(net.sessions, [])
  })

  it('that is oldest is closed past maxHandshakes, so idle ones lock nobody out', async () => {
    const net = rig({ server: { maxHandshakes: 2 } })
    const idle = [call(net), call(net)]
    await net.transports()
    await idle[0].answer
    assert.equal(idle[1].socket.destroyed, false)
  })

  for (const wire of ['binary', 'json']) {
    it(`tells a plain client on the ${wire} wire what is wrong`, async () => {
      const mux = connect(rig().dial(), { wire })
      mux.substream('s').write('hello')
      await assert.rejects(outcome(mux), { code: 'MUX_PROTOCOL', message: /submux\/resume/ })
    })

    it(`fails at once, saying why, against a plain server on the ${wire} wire`, async () => {
      const { a, b } = faultyLink()
      const server = connect(b, { wire })
      const near = rig().client(() => a)
      await assert.rejects(outcome(near), { code: 'MUX_PROTOCOL', message: /uses resumable/ })
      await assert.rejects(outcome(server), { code: 'MUX_PROTOCOL' })
    })
  }

  it('names both versions when the server has another', async () => {
    const { a, b } = faultyLink()
    b.write(Buffer.from('f86d75787202', 'hex'))
    await assert.rejects(outcome(rig().client(() => a)), { message: /version 1 .* has 2/ })
  })

  it("is tried again if a proxy's error page answers a resume", async () => {
    const net = rig()
    const proxy = faultyLink()
    proxy.b.write('HTTP/1.1 502 Bad Gateway\r\n')
    const diallers = [net.dial, () => proxy.a]
    const { near } = await net.transports(() => (diallers.shift() ?? net.dial)())
    net.link.cut()
    const [reason] = await Promise.all([next(near, 'retry'), once(near, 'reconnect')])
    assert.equal(reason.code, 'MUX_PROTOCOL')
  })
})

describe('verify', () => {
  const { rig } = useRigs()

  it("gets each resume's context and the first, which the session got", async () => {
    const calls = []
    const net = rig({ server: { verify: async (...contexts) => calls.push(contexts) > 0 } })
    net.context = 'first'
    const [[, context], { near }] = await Promise.all([once(net, 'session'), net.transports()])
    for (net.context of ['second', 'third']) {
      net.link.cut()
      await once(near, 'reconnect')
    }
    assert.equal(context, 'first')
    assert.deepEqual(calls, [
      ['second', 'first'],
      ['third', 'first'],
    ])
  })

  for (const [what, verify] of Object.entries({
    'returns false': () => false,
    'returns nothing': () => {},
    throws: () => assert.fail('no'),
    rejects: () => Promise.reject(new Error('no')),
  })) {
    it(`fails the client, which is sent nothing, if it ${what}`, async () => {
      const net = rig({ server: { verify } })
      const { near, far } = await net.transports()
      const heard = record(near, 'data')
      net.link.cut()
      far.write('secret')
      await assert.rejects(outcome(near), { code: 'MUX_RESUME_FAILED', message: /verify/ })
      assert.deepEqual(heard, [])
    })
  }

  it('leaves the session and its connection alone when it refuses', async () => {
    const net = rig({ server: { verify: () => false } })
    const token = randomBytes(32)
    const { socket } = call(net, hello({ token }))
    const [far] = await once(net, 'session')
    await call(net, hello({ token, attempt: 2, resuming: 1 })).answer
    assert.ok(far.connected && !socket.destroyed)
  })

  it('costs one attempt if it is too slow, and its late answer changes nothing', async () => {
    const answers = []
    const verify = () => answers.length > 0 || new Promise((resolve) => answers.push(resolve))
    const net = rig({ server: { verify, handshakeTimeout: 200 } })
    const { near, far, a } = await net.muxes()
    net.link.cut()
    await once(near, 'reconnect')
    const drops = record(far, 'disconnect')
    answers[0](true)
    await a.ping()
    assert.deepEqual(drops, [])
  })

  it('resumes no session that has ended while it was deciding', async () => {
    const net = rig({
      server: { verify: () => closed(net.sessions[0].destroy()).then(() => true) },
    })
    const { near } = await net.transports()
    net.link.cut()
    await assert.rejects(outcome(near), { code: 'MUX_RESUME_FAILED', message: /no such session/ })
  })
})

describe('a peer that breaks the protocol', () => {
  const { rig } = useRigs()

  for (const [what, message, ...chunks] of [
    ['acknowledges bytes never sent', /of 4 bytes, when 3 were sent/, frame(ACK, 4, 1000)],
    ['takes an acknowledgement back', /after one of 2/, frame(ACK, 2, 1000), frame(ACK, 1, 1000)],
    ['sends past its limit', /more data/, frame(DATA, Buffer.alloc(101))],
    ['sends after its end', /after the end/, frame(END), frame(DATA, 1)],
    ['sends a frame that is too long', /of 65538 bytes/, Buffer.from(varint(65_538))],
    ['cuts an acknowledgement short', /cut short/, frame(ACK, 1)],
    ['shakes hands twice', /after the handshake/, frame(WELCOME, 0, 1)],
  ]) {
    it(`fails the session if it ${String(what)}`, async () => {
      const net = rig({ server: { maxReplay: 100 } })
      net.on('session', (far) => far.write('abc'))
      const { socket, answer } = call(net, hello())
      const [far] = await once(net, 'session')
      await turns()
      socket.write(Buffer.concat(chunks))
      await assert.rejects(outcome(far), { code: 'MUX_PROTOCOL', message })
      assert.deepEqual((await answer).subarray(-2), frame(CLOSE))
    })
  }

  it('fails the session if it resumes from bytes never sent', async () => {
    const net = rig()
    const token = randomBytes(32)
    call(net, hello({ token }))
    const [far] = await once(net, 'session')
    call(net, hello({ token, attempt: 2, resuming: 1, received: 5 }))
    await assert.rejects(outcome(far), { code: 'MUX_PROTOCOL', message: /when 0 were sent/ })
  })
})

describe('reconnect and resumable', () => {
  it('refuse bad arguments at once', () => {
    assert.throws(() => reconnect(faultyLink().a), TypeError)
    assert.throws(() => reconnect(never, { grace: -1 }), /grace must be 0 or more/)
    assert.throws(() => reconnect(never, { timeout: '5' }), /timeout must be/)
    assert.throws(() => reconnect(never, { maxReplay: 0 }), /maxReplay must be a whole number/)
    assert.throws(() => resumable({}), TypeError)
    assert.throws(() => resumable({ verify: true }, never), /verify must be a function/)
    assert.throws(() => resumable(never)('socket'), TypeError)
  })
})
