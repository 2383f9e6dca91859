import assert from 'node:assert/strict'
import pull from 'pull-stream'
import { checkPull, sink, source } from 'submux/testing'

const ignore = () => {}

/** Each connects a probe to modules that break one rule. */
const BROKEN = {
  'ask-after-termination': {
    'a sink asks after the end': (probe) =>
      pull(source(0), probe, sink({ requests: 2, afterwards: 'ask' })),
    'a sink asks after its abort': (probe) =>
      pull(source(), probe, sink({ requests: 2, abortAt: 1, afterwards: 'ask' })),
  },
  'callback-never-called': {
    'a source never answers': (probe) => probe(ignore)(null, ignore),
    'a source ignores an abort': (probe) => probe(ignore)(true, ignore),
  },
  'callback-called-twice': {
    'a source answers twice': (probe) =>
      probe((_abort, callback) => [1, 2].forEach((n) => callback(null, n)))(null, ignore),
  },
  'callback-out-of-order': {
    'a source answers an abort before the ask that waits'(probe) {
      const [ask, abort] = askThenAbort(probe)
      abort(true)
      ask(true)
    },
  },
  'value-after-termination': {
    'a source gives a value after an abort'(probe) {
      const [ask, abort] = askThenAbort(probe)
      ask(null, 1)
      abort(true)
    },
    'a source answers an abort with a value': (probe) =>
      probe((_abort, callback) => callback(null, 1))(true, ignore),
  },
  'request-after-termination': {
    'a sink aborts after the end': (probe) =>
      pull(source(0), probe, sink({ requests: 2, afterwards: 'abort' })),
  },
  'never-terminated': {
    'a sink just stops asking': (probe) => pull(source(), probe, sink({ requests: 2 })),
  },
}

const OPTIONAL = {
  'request-after-termination': { forbidExtraRequests: true },
  'never-terminated': { enforceStreamTermination: true },
}

function askThenAbort(probe) {
  const callbacks = []
  const read = probe((_abort, callback) => callbacks.push(callback))
  read(null, ignore)
  read(true, ignore)
  return callbacks
}

function rulesBrokenBy(run, options) {
  const probe = checkPull({ notifyEagerly: false, ...options })
  run(probe)
  return probe.terminate().map(({ rule }) => rule)
}

describe('checkPull', () => {
  for (const [rule, examples] of Object.entries(BROKEN)) {
    for (const [what, run] of Object.entries(examples)) {
      it(`lists ${rule} when ${what}`, () => {
        assert.deepEqual(rulesBrokenBy(run, OPTIONAL[rule]), [rule])
      })

      it(`throws ${rule} as soon as it can when ${what}`, () => {
        const probe = checkPull(OPTIONAL[rule])
        if (rule.includes('never')) run(probe)
        else assert.throws(() => run(probe), { rule })
        assert.throws(() => probe.terminate(), { rule })
      })

      if (!OPTIONAL[rule]) continue
      it(`reports nothing by default when ${what}`, () => {
        assert.deepEqual(rulesBrokenBy(run), [])
      })
    }
  }

  it("passes pull-stream's own modules, and changes nothing", () => {
    const probe = checkPull({ forbidExtraRequests: true, enforceStreamTermination: true })
    let values
    pull(
      pull.count(),
      probe,
      pull.take(3),
      pull.collect((_error, all) => (values = all)),
    )
    assert.deepEqual([values, probe.terminate()], [[0, 1, 2], []])
  })

  it('passes on an abort that has no callback as it is', () => {
    const probe = checkPull({ enforceStreamTermination: true })
    const requests = []
    probe((...request) => requests.push(request))(true)
    assert.deepEqual([requests, probe.terminate()], [[[true, undefined]], []])
  })

  it('lists every violation, with the number of its request', () => {
    const probe = checkPull({ notifyEagerly: false })
    pull(source(1), probe, sink({ requests: 4, afterwards: 'ask' }))
    assert.deepEqual(
      probe.terminate().map(({ message }) => message.slice(0, 9)),
      ['request 3', 'request 4'],
    )
  })

  it('refuses to watch two places', () => {
    const probe = checkPull()
    assert.throws(() => pull(source(), probe, probe), /one place/)
  })
})
