import assert from 'node:assert/strict'
import { once } from 'node:events'
import { inspect } from 'node:util'
import { dial } from 'submux/hub'
import { failsWith, failure, listening, useHubs } from './support.js'

function assertNoStack(error) {
  assert.doesNotMatch(inspect(error, { depth: null }), /^\s+at |\.js/m)
  return true
}

describe('an error on a dialled stream', () => {
  const { start, join } = useHubs()

  /** The two ends of a dialled stream, and the mux of each. */
  async function tunnel(listenerOptions) {
    const hub = await start()
    const [dialler, listener] = [join(hub), join(hub, undefined, listenerOptions)]
    const accepted = once(await listening(listener, 's', () => {}), 'connection')
    const stream = dial(dialler, 's')
    const [twin] = await accepted
    return { dialler, listener, stream, twin }
  }

  /** A request that the other end has begun to handle, and never answers. */
  async function pending({ stream, twin }) {
    let answer
    const signal = await new Promise((resolve) => {
      twin.handle('wait', (_payload, context) => new Promise(() => resolve(context.signal)))
      answer = stream.request('wait')
      answer.catch(() => {})
    })
    return { answer, signal }
  }

  it("has none of the server's stacks when the other client is cut off", async () => {
    const { listener, stream } = await tunnel()
    listener.destroy()
    assertNoStack(await failsWith(stream, 'MUX_UNEXPECTED_FINISH'))
  })

  it("has none in its causes, and the server's own error keeps them", async () => {
    const { listener, stream } = await tunnel()
    const reason = new AggregateError(
      [new RangeError('inner'), AbortSignal.abort().reason],
      'outer',
    )
    reason.cause = reason
    listener.server.destroy(Object.assign(reason, { code: 'E_GONE' }))
    const { cause } = await failsWith(stream, 'MUX_UNEXPECTED_ERROR')
    assertNoStack(stream.errored)
    assert.deepEqual([cause.code, String(cause.errors[0])], ['E_GONE', 'RangeError: inner'])
    assert.equal(cause.errors[1].name, 'AbortError')
    assert.ok(cause instanceof AggregateError)
    assert.match(reason.stack, /stacks\.test\.js/)
  })

  it('has none when it rejects a request', async () => {
    const ends = await tunnel()
    const { answer } = await pending(ends)
    ends.listener.destroy()
    await assert.rejects(answer, assertNoStack)
  })

  it('has none when it cancels a request', async () => {
    const ends = await tunnel()
    const { signal } = await pending(ends)
    ends.dialler.destroy()
    await once(signal, 'abort')
    assertNoStack(signal.reason)
  })

  it("has none when the other client's mux will not carry an event", async () => {
    const { stream } = await tunnel({ maxMessageSize: 10_000 })
    stream.send('e', 'x'.repeat(20_000))
    assertNoStack(await failsWith(stream, 'MUX_LIMIT'))
  })

  it("keeps its stack if it is the other client's own", async () => {
    const { stream, twin } = await tunnel()
    const error = new Error('mine')
    twin.handle('ask', () => Promise.reject(error))
    await assert.rejects(stream.request('ask'), { stack: error.stack })
    twin.error(error)
    assert.equal((await failure(stream)).stack, error.stack)
  })
})
