import assert from 'node:assert/strict'
import { once } from 'node:events'
import fc from 'fast-check'
import original from 'stream-channels'
import channels from 'submux/stream-channels'
import { bytesOf, MiB, pattern, range, record, turns } from '../support/streams.js'
import { SEARCH } from '../wire/recordings.js'

describe('the ids of submux/stream-channels', () => {
  it('differ for channels that are written and ended in one tick', async () => {
    for (const factory of [original, channels]) {
      const mux = factory()
      const arrived = record(mux, 'channel')
      const sent = range(5).map(() => {
        const channel = mux.createChannel()
        channel.end('hello')
        return channel.id
      })
      mux.pipe(mux)
      await turns()
      assert.deepEqual([sent, arrived.map(({ id }) => id)], [range(5), range(5)])
    }
  })

  it("pass a peer's limit where the original's do, with the same message", async () => {
    for (const factory of [original, channels]) {
      const mux = factory({ limit: 1 }, (channel) => channel.resume())
      for (const _ of range(2)) mux.createChannel().end('x')
      const [error] = await once(mux.pipe(mux), 'error')
      assert.equal(error.message, 'Too many open channels')
    }
  })

  it("are the original's, whatever is done in each tick", async () => {
    const action = fc.constantFrom('create', 'create', 'write', 'end', 'last', 'destroy', 'wait')
    const anySteps = fc.array(fc.tuple(action, fc.nat()), { maxLength: 40, size: 'max' })

    async function idsOf(factory, steps, isRead) {
      const mux = factory()
      if (isRead) mux.resume()
      const [open, ids] = [[], []]
      for (const [action, which] of steps) {
        const take = () => open.splice(which % open.length, 1)[0]
        if (action === 'wait') await turns(1)
        else if (action === 'create' || open.length === 0) {
          open.push(mux.createChannel())
          ids.push(open.at(-1).id)
        } else if (action === 'write') open[which % open.length].write('x')
        else if (action === 'last') take().end('x')
        else take()[action]()
      }
      return ids
    }

    const property = fc.asyncProperty(anySteps, fc.boolean(), async (...script) => {
      assert.deepEqual(await idsOf(channels, ...script), await idsOf(original, ...script))
    })
    await fc.assert(property, SEARCH)
  })

  it("are free in a listener for the last channel's finish", async () => {
    for (const factory of [original, channels]) {
      const mux = factory().resume()
      const next = await new Promise((resolve) => {
        mux.createChannel().end(pattern(MiB), () => resolve(mux.createChannel()))
      })
      assert.equal(next.id, 0)
    }
  })

  it('keep two channels apart if one is reused while the output is held up', async () => {
    const mux = channels()
    const contents = [pattern(MiB), Buffer.from('second'), pattern(MiB + 1), Buffer.from('fourth')]
    for (const bytes of contents) {
      const channel = mux.createChannel()
      channel.write(bytes.subarray(0, -1))
      channel.write(bytes.subarray(-1))
      channel.destroy()
      assert.equal(channel.id, 0)
    }
    const arrived = []
    const peer = mux.pipe(channels({ limit: 1 }, (channel) => arrived.push(bytesOf(channel))))
    while (arrived.length < contents.length) await once(peer, 'channel')
    assert.deepEqual(await Promise.all(arrived), contents)
  })
})
