import assert from 'node:assert/strict'
import { once } from 'node:events'
import { finished } from 'node:stream/promises'
import { connect } from 'submux'
import { fromWebSocket } from 'submux/transports'
import { createWebSocketStream, WebSocket } from 'ws'
import { bytesOf, closed, KiB, MiB, pattern, record, textOf } from '../support/streams.js'
import { listen } from './carriers.js'
import { StandInBrowserSocket } from './stand-ins.js'

const PREMATURE = { code: 'ERR_STREAM_PREMATURE_CLOSE' }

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

  for (const code of [1008, 1011, 4000]) {
    it(`closes early on a close with ${code}`, async () => {
      const [client, peer] = await sockets()
      peer.close(code)
      await assert.rejects(finished(fromWebSocket(client)), PREMATURE)
    })
  }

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
    await assert.rejects(finished(sender), PREMATURE)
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
