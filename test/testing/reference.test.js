import assert from 'node:assert/strict'
import pull from 'pull-stream'
import { sink, source, through } from 'submux/testing'
import { combinations, failure, objection, outcomeOf, probe, sinks } from '../pull/support.js'
import { turns } from '../support/streams.js'

/** What passes between `read` and the rest of a pipeline, in words. */
async function trace(read, sinkOptions, middle = (same) => same) {
  const lines = []
  const word = (end) => end.name ?? 'true'
  const traced = (abort, callback) => {
    lines.push(abort ? `abort ${word(abort)}${callback ? '' : ' unheard'}` : 'ask')
    const answer = (end, value) => {
      lines.push(end ? `end ${word(end)}` : value)
      callback(end, value)
    }
    read(abort, callback && answer)
  }
  await outcomeOf(middle(traced), sinkOptions)
  return lines.join(', ')
}

describe('the reference source', () => {
  it('gives 1 to n, then ends or fails', async () => {
    assert.deepEqual(await outcomeOf(source(3)), { error: null, values: [1, 2, 3] })
    assert.deepEqual(await outcomeOf(source(1, failure)), { error: failure, values: [1] })
  })

  it('answers within the request only if it is sync', async () => {
    const answered = []
    for (const sync of [false, true]) source(1, true, sync)(null, () => answered.push(sync))
    assert.deepEqual(answered, [true])
    await turns(1)
    assert.deepEqual(answered, [true, false])
  })
})

describe('the reference sink', () => {
  for (const [what, options, expected] of [
    ['makes a set number of requests', { requests: 2 }, 'ask, 1, ask, 2'],
    ['aborts after the answer', { abortAt: 2 }, 'ask, 1, abort true, end true'],
    ['aborts early', { abortAt: 2, early: true }, 'ask, abort true, end true, end true'],
    ['aborts with an Error', { abortAt: 1, abort: objection }, 'abort TypeError, end TypeError'],
    ['aborts with no callback', { abortAt: 2, callback: false }, 'ask, 1, abort true unheard'],
    [
      'goes on aborting',
      { abortAt: 1, requests: 2, afterwards: 'abort' },
      'abort true, end true, abort true, end true',
    ],
    [
      'goes on asking',
      { abortAt: 1, requests: 2, afterwards: 'ask' },
      'abort true, end true, ask, end true',
    ],
  ]) {
    it(what, async () => assert.equal(await trace(source(5, true, false), options), expected))
  }

  it('does not grow the stack', async () => {
    assert.equal((await outcomeOf(source(100_000))).values.length, 100_000)
  })
})

describe('the reference through', () => {
  it('maps values, and passes on an Error', async () => {
    const mapped = pull(source(2, failure), through({ map: (n) => n * 10 }))
    assert.deepEqual(await outcomeOf(mapped), { error: failure, values: [10, 20] })
  })

  it('turns the chosen ask into an abort, and answers for the source afterwards', async () => {
    const persistent = { requests: 4, afterwards: 'abort' }
    const run = (options) => trace(source(), persistent, through({ abortAt: 2, ...options }))
    assert.equal(await run({}), 'ask, 1, abort true, end true')
    assert.equal(await run({ callback: false }), 'ask, 1, abort true unheard')
  })

  it('gives the Error that it aborts with to its sink', async () => {
    const aborting = pull(source(), through({ abortAt: 3, abort: objection }))
    assert.deepEqual(await outcomeOf(aborting), { error: objection, values: [1, 2] })
  })
})

describe('the reference modules', () => {
  it('keep the protocol in every combination', async () => {
    const all = combinations({
      n: [0, 3],
      done: [true, failure],
      sync: [true, false],
      abortAt: [1, 2, 4, Infinity],
      callback: [true, false],
      to: sinks,
    })
    const runs = all.map(async ({ n, done, sync, to, ...middle }) => {
      const probes = [probe(), probe()]
      await outcomeOf(pull(source(n, done, sync), probes[0], through(middle), probes[1]), to)
      return probes.flatMap((each) => each.terminate())
    })
    assert.deepEqual((await Promise.all(runs)).flat(), [])
  })

  it('name the argument that makes no sense', () => {
    assert.throws(() => source(-1), /^RangeError: n /)
    assert.throws(() => source(1, false), /^TypeError: done /)
    assert.throws(() => sink({ requests: 1.5 }), /^RangeError: requests /)
    assert.throws(() => sink({ afterwards: 'ask' }), /number of requests/)
    assert.throws(() => sink({ afterwards: true }), /^TypeError: afterwards /)
    assert.throws(() => through({ abortAt: 0 }), /^RangeError: abortAt /)
  })
})
