import assert from 'node:assert/strict'
import { once } from 'node:events'
import { finished } from 'node:stream/promises'
import { connect } from 'submux'
import { reconnect, resumable } from 'submux/resume'
import { fromWebSocket } from 'submux/transports'
import { createWebSocketStream, WebSocket } from 'ws'
import { vanishes } from '../support/leaks.js'
import { writeReusing } from '../support/reuse.js'
import { bytesOf, closed, KiB, MiB, outcome, pattern } from '../support/streams.js'
import { range, record, take, textOf } from '../support/streams.js'
import { withoutTimers } from '../support/without-timers.js'
import { listen } from './carriers.js'
import { StandInBrowserSocket } from './stand-ins.js'

const PREMATURE = { code: 'ERR_STREAM_PREMATURE_CLOSE' }
const EXPIRED = { code: 4401, reason: 'token expired' }

describe('fromWebSocket', () => {
  let listening

  async function dial(options) {
    listening = await listen(options)
    const accepted = once(listening.server, 'connection').then(([peer]) => peer)
    return { client: new WebSocket(listening.url), accepted }
  }

  async function sockets(options) {
    const { client, accepted } = await dial(options)
    const [peer] = await Promise.all([accepted, once(client, 'open')])
    return [client, peer]
  }

  afterEach(() => listening.close())

  it('may be written to and ended while the socket is connecting', async () => {
    const { client, accepted } = await dial()
    fromWebSocket(client).end('early')
    assert.equal(await textOf(fromWebSocket(await accepted)), 'early')
  })

  it('may be destroyed while the socket is connecting', async () => {
    const { client } = await dial()
    const transport = fromWebSocket(client).destroy()
    await new Promise((resolve) => client.once('close', resolve))
    assert.equal(transport.errored, null)
  })

  it('fails with the reason that the socket could not connect', async () => {
    const { client } = await dial({ verifyClient: () => false })
    const request = connect(fromWebSocket(client)).substream('s').request('any')
    await assert.rejects(request, { code: 'MUX_UNEXPECTED_ERROR', message: /401/ })
  })

  it('fails if a stand-in browser socket could not connect', async () => {
    const { client } = await dial({ verifyClient: () => false })
    const transport = fromWebSocket(new StandInBrowserSocket(client))
    await assert.rejects(finished(transport), { code: 'MUX_CLOSED', message: /could not connect/ })
  })

  for (const code of [1000, 1001, undefined]) {
    it(`ends on a close with ${code ?? 'no code'}`, async () => {
      const [client, peer] = await sockets()
      const transport = fromWebSocket(client)
      peer.send('bye')
      peer.close(code)
      const [text] = await Promise.all([textOf(transport), finished(transport)])
      assert.equal(text, 'bye')
    })
  }

  it("closes early on a close with 4000, which is a page's destroy()", async () => {
    const [client, peer] = await sockets()
    peer.close(4000)
    await assert.rejects(finished(fromWebSocket(client)), PREMATURE)
  })

  for (const cause of [EXPIRED, { code: 1011, reason: '' }, { code: 4000, reason: 'banned' }]) {
    it(`fails with the code and reason of a close with ${cause.code}`, async () => {
      const [client, peer] = await sockets()
      peer.close(cause.code, cause.reason)
      const message = RegExp(`${cause.code}.*${cause.reason}`)
      await assert.rejects(finished(fromWebSocket(client)), { code: 'MUX_CLOSED', message, cause })
    })
  }

  it('gives its reader what came before a close code, and throws no unheard error', async () => {
    const [client, peer] = await sockets()
    const transport = fromWebSocket(client)
    peer.send('last words')
    peer.close(EXPIRED.code, EXPIRED.reason)
    await once(client, 'close')
    const chunks = record(transport, 'data')
    await closed(transport)
    assert.deepEqual([chunks.join(''), transport.errored.cause], ['last words', EXPIRED])
  })

  it('passes a close code to the mux and its requests, after the events before it', async () => {
    const [client, peer] = await sockets()
    const mux = connect(fromWebSocket(client))
    const [here, there] = [mux, connect(fromWebSocket(peer))].map((each) => each.substream('s'))
    const warnings = record(here, 'warned')
    there.handle('any', () => {
      there.send('warned', 'goodbye')
      setImmediate(() => peer.close(EXPIRED.code, EXPIRED.reason))
      return new Promise(() => {})
    })
    await assert.rejects(here.request('any'), { message: /4401: token expired/ })
    await assert.rejects(outcome(mux), { code: 'MUX_CLOSED', cause: EXPIRED })
    assert.deepEqual(warnings, ['goodbye'])
  })

  it("passes a close code to resume's events, and to its failure", async () => {
    listening = await listen()
    let accept = resumable({ grace: 0 }, () => {})
    listening.server.on('connection', (ws) => {
      if (accept) accept(fromWebSocket(ws))
      else ws.close(EXPIRED.code, EXPIRED.reason)
    })
    const dial = () => fromWebSocket(new WebSocket(listening.url))
    const transport = reconnect(dial, { grace: 1000, minDelay: 1 })
    const mux = connect(transport)
    await once(transport, 'connect')
    accept = undefined
    for (const ws of listening.server.clients) ws.close(EXPIRED.code, EXPIRED.reason)
    for (const event of ['disconnect', 'retry']) {
      assert.deepEqual((await once(transport, event))[0].cause, EXPIRED)
    }
    await closed(mux)
    assert.deepEqual([mux.errored.code, mux.errored.cause.cause], ['MUX_RESUME_FAILED', EXPIRED])
  })

  it('sends a long write from a stand-in browser socket whose timers do not run', async () => {
    const [client, peer] = await sockets()
    const [sender, receiver] = [
      fromWebSocket(new StandInBrowserSocket(client)),
      fromWebSocket(peer),
    ]
    let missing = 16 * MiB
    await withoutTimers(async () => {
      sender.write(pattern(missing))
      for await (const { length } of receiver) if ((missing -= length) === 0) break
    })
    assert.equal(missing, 0)
  })

  it("has delivered all by 'finish', so that its process may exit at once", async () => {
    const [client, peer] = await sockets()
    const [sender, receiver] = [fromWebSocket(client), fromWebSocket(peer)]
    await once(sender.end(pattern(512 * KiB)), 'finish')
    assert.equal(receiver.readableLength, 512 * KiB)
    client.terminate()
    assert.ok((await bytesOf(receiver)).equals(pattern(512 * KiB)))
  })

  it("has sent a long greeting by ws.close(), though the peer's first sound is yet to come", async () => {
    const [client, peer] = await sockets()
    const receiver = fromWebSocket(client)
    fromWebSocket(peer).write(pattern(100 * KiB))
    peer.close()
    assert.ok((await bytesOf(receiver)).equals(pattern(100 * KiB)))
  })

  for (const perMessageDeflate of [false, true]) {
    it(`has sent a last small write by ws.close(), ${perMessageDeflate ? 'with' : 'without'} compression`, async () => {
      const [client, peer] = await sockets({ perMessageDeflate })
      const [sender, receiver] = [fromWebSocket(peer), fromWebSocket(client)]
      // The link first shows that it is fast, so that messages are long.
      let missing = 2 * MiB
      const written = new Promise((resolve) => sender.write(pattern(missing), resolve))
      for await (const { length } of receiver.iterator({ destroyOnReturn: false })) {
        if ((missing -= length) === 0) break
      }
      await written
      const writes = [pattern(100 * KiB), pattern(10 * KiB), Buffer.from('bye')]
      for (const bytes of writes) sender.write(bytes)
      peer.close()
      assert.ok((await bytesOf(receiver)).equals(Buffer.concat(writes)))
    })
  }

  it('sends a long first write to a silent plain peer with no pause', async () => {
    const [client, peer] = await sockets()
    let missing = MiB
    await withoutTimers(async () => {
      fromWebSocket(client).write(pattern(missing))
      for await (const { length } of createWebSocketStream(peer)) {
        if ((missing -= length) === 0) break
      }
    })
    assert.equal(missing, 0)
  })

  it('does not repeat a long start to a peer that has heard it', async () => {
    const [client, peer] = await sockets()
    const messages = record(peer, 'message')
    fromWebSocket(client).end(pattern(300 * KiB))
    assert.ok((await bytesOf(fromWebSocket(peer))).equals(pattern(300 * KiB)))
    assert.ok(Buffer.concat(messages).length < 301 * KiB)
  })

  it('repeats a long start to a late older peer, and sends it no report', async () => {
    const [client, peer] = await sockets()
    const sender = fromWebSocket(client)
    const messages = record(peer, 'message')
    sender.write(pattern(10 * KiB))
    // Having missed every signal, such a peer sends its one greeting and waits.
    peer.send(Buffer.alloc(0))
    const expected = Buffer.concat([
      pattern(10 * KiB),
      Buffer.from('submux:restart'),
      pattern(10 * KiB),
    ])
    while (Buffer.concat(messages).length < expected.length) await once(peer, 'message')
    assert.ok(Buffer.concat(messages).equals(expected))
  })

  it('does not repeat it to a peer whose second greeting is slow to come', async () => {
    const [client, peer] = await sockets()
    const heard = []
    peer.on('message', (message, isBinary) => heard.push(isBinary ? 'binary' : `"${message}"`))
    const hear = async (expected) => {
      while (!expected.test(heard.join(' '))) await once(peer, 'message')
    }
    fromWebSocket(client).write(pattern(10 * KiB))
    peer.send(Buffer.alloc(0))
    // One empty text follows the data, and the next is the reminder.
    await hear(/"" ""|restart/)
    peer.send(Buffer.alloc(0))
    peer.send('submux:heard')
    await hear(/continue|restart/)
    assert.deepEqual(heard.slice(-2), ['"submux:heard"', '"submux:continue"'])
  })

  it('does not let a write wait for a report that lies behind unread data', async () => {
    const [client, peer] = await sockets()
    const transport = fromWebSocket(client)
    const written = new Promise((resolve) => transport.write(pattern(3 * MiB), resolve))
    for (const message of [Buffer.alloc(0), Buffer.alloc(0), pattern(MiB)]) peer.send(message)
    assert.ifError(await written)
    assert.equal(transport.readableLength, MiB)
  })

  it('closes at once on a peer of the first release, which sends no receipts', async () => {
    const [client, peer] = await sockets()
    const messages = record(peer, 'message')
    for (const signal of [Buffer.alloc(0), 'submux:restart']) peer.send(signal)
    fromWebSocket(client).end(pattern(MiB))
    const [code] = await once(peer, 'close')
    const restart = messages.findIndex((message) => String(message) === 'submux:restart')
    assert.ok(Buffer.concat(messages.slice(restart + 1)).equals(pattern(MiB)))
    assert.equal(code, 1000)
  })

  it('keeps no more than its own bytes of a message that waits for the reader', async () => {
    const [client] = await sockets()
    const transport = fromWebSocket(client)
    // `ws` gives views of whatever one read of the socket has brought.
    for (const _ of range(2)) client.emit('message', Buffer.alloc(MiB).subarray(0, 100), true)
    for (const { buffer } of await take(transport, 'data', 2)) assert.ok(buffer.byteLength < KiB)
  })

  it('reads what is still to come on a socket that is closing', async () => {
    const [client, peer] = await sockets()
    peer.send('crossing')
    client.close()
    assert.equal(await textOf(fromWebSocket(client)), 'crossing')
  })

  for (const way of ['close', 'terminate']) {
    it(`closes early on a socket that is gone already, after the peer's ${way}()`, async () => {
      const [client, peer] = await sockets()
      peer.send('missed')
      peer[way]()
      await once(client, 'close')
      await assert.rejects(finished(fromWebSocket(client).resume()), PREMATURE)
    })
  }

  it('keeps every message within 512 KiB', async () => {
    const [client, peer] = await sockets({ maxPayload: 512 * KiB })
    fromWebSocket(client).end(pattern(3 * MiB))
    assert.ok((await bytesOf(fromWebSocket(peer))).equals(pattern(3 * MiB)))
  })

  for (const perMessageDeflate of [false, true]) {
    it(`calls a write back only once ws has done with it, ${perMessageDeflate ? 'with' : 'without'} compression`, async () => {
      const [client, peer] = await sockets({ perMessageDeflate })
      const receiver = fromWebSocket(client)
      const sent = writeReusing(fromWebSocket(peer), perMessageDeflate ? 16 : 256)
      // The reader starts late, so that what is sent has to queue.
      await vanishes(() => (peer.bufferedAmount > 0 ? [] : ['an empty queue']))
      assert.ok((await bytesOf(receiver)).equals(await sent))
    })
  }

  it('works with compression', async () => {
    const [client, peer] = await sockets({ perMessageDeflate: true })
    fromWebSocket(client).end(pattern(2 * MiB))
    assert.ok((await bytesOf(fromWebSocket(peer))).equals(pattern(2 * MiB)))
  })

  it('fails with the error of a socket that refuses a message', async () => {
    const [client, peer] = await sockets({ maxPayload: KiB })
    const sender = fromWebSocket(client)
    sender.write(pattern(2 * KiB))
    await assert.rejects(finished(fromWebSocket(peer)), {
      code: 'WS_ERR_UNSUPPORTED_MESSAGE_LENGTH',
    })
    await assert.rejects(finished(sender), { message: /1009/ })
  })

  it('links with a peer that uses the socket as a plain stream', async () => {
    const [client, peer] = await sockets()
    const [a, b] = [connect(fromWebSocket(client)), connect(createWebSocketStream(peer))]
    const foreign = [record(a, 'foreign'), record(b, 'foreign')]
    b.substream('s').handle('echo', (value) => value)
    assert.ok((await a.substream('s').request('echo', pattern(3 * MiB))).equals(pattern(3 * MiB)))
    assert.deepEqual(foreign, [[], []])
    a.destroy()
    await closed(b)
  })

  it('ends in the end, though the peer never makes a sound', async () => {
    const [client, peer] = await sockets()
    const messages = record(peer, 'message')
    fromWebSocket(client).end('once')
    const [code] = await once(peer, 'close')
    assert.deepEqual([messages.join(''), code], ['once', 1000])
  })
})
