import assert from 'node:assert/strict'
import { once } from 'node:events'
import { reconnect, resumable } from 'submux/resume'
import { faultyLink } from 'submux/testing'
import { pace, RELEASES } from './recorded.js'
import { converse, framesOf } from './session.js'

/** Gives a connection on which the recorded bytes arrive, a frame at a time, and which then ends. */
function playing(bytes) {
  const { a, b } = faultyLink()
  b.on('error', () => {}).resume()
  void (async () => {
    for (const frame of framesOf(bytes)) {
      b.write(frame)
      await pace()
    }
    b.end()
  })()
  return a
}

for (const { version, read } of RELEASES) {
  const recorded = (name) => read(`resume-${name}.bin`)
  const clientOf = (...names) => reconnect(() => playing(recorded(names.shift())), { minDelay: 1 })

  describe(`the resume recordings of ${version}`, () => {
    it('hold every type of frame', () => {
      const names = ['client-1', 'client-2', 'server-1', 'server-2', 'unknown', 'denied']
      const frames = names.flatMap((name) => framesOf(recorded(name)).slice(1))
      assert.deepEqual(new Set(frames.map((frame) => frame[1])), new Set(Array(9).keys()))
    })

    it("carry a client's session across a drop, to today's server", async () => {
      const conversations = []
      const accept = resumable((transport) => {
        conversations.push(converse(transport, 'server'))
      })
      for (const name of ['client-1', 'client-2']) {
        const connection = playing(recorded(name))
        accept(connection)
        await once(connection, 'close')
      }
      assert.deepEqual(await Promise.all(conversations), [
        'client before the drop, client after it',
      ])
    })

    it("carry a server's session across a drop, to today's client", async () => {
      const heard = await converse(clientOf('server-1', 'server-2'), 'client')
      assert.equal(heard, 'server before the drop, server after it')
    })

    for (const [refusal, message] of [
      ['unknown', /no such session/],
      ['denied', /refused/],
    ]) {
      it(`fail today's client with the refusal ${refusal}`, async () => {
        const conversation = converse(clientOf('server-1', refusal), 'client')
        await assert.rejects(conversation, { code: 'MUX_RESUME_FAILED', message })
      })
    }
  })
}
