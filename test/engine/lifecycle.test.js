import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { Lifecycle, TABLE } from '../../dist/engine/lifecycle.js'

/** The input changes nothing. */
const _ = null

// Each group's first state is where it starts. The cells are written out here, and not read back.
// prettier-ignore
const GROUPS = {
  flow: {
    move: 'moveFlow',
    final: 'failed',
    inputs:      ['end',       'peerEnd',   'flush',    'fail',    'abort'],
    rows: {
      open:      ['ending',    'peerEnded', _,          'failing', 'failed'],
      ending:    [_,           'finishing', 'ended',    'failing', 'failed'],
      ended:     [_,           'finished',  _,          _,         'failed'],
      peerEnded: ['finishing', _,           _,          'failing', 'failed'],
      finishing: [_,           _,           'finished', 'failing', 'failed'],
      finished:  [_,           _,           _,          _,         'failed'],
      failing:   [_,           _,           'failed',   _,         'failed'],
      failed:    [_,           _,           _,          _,         _],
    },
  },
  opening: {
    move: 'moveOpening',
    inputs:      ['announce',  'hold', 'reserve', 'enclose', 'release',   'withdraw'],
    rows: {
      quiet:     ['announced', 'held', 'unsent',  _,         _,           _],
      unsent:    [_,           _,      _,         'held',    'neverSent', _],
      neverSent: [_,           _,      _,         'quiet',   _,           _],
      held:      [_,           _,      _,         _,         'quiet',     _],
      announced: [_,           'held', _,         _,         _,           'quiet'],
    },
  },
  delivery: {
    move: 'moveDelivery',
    final: 'discarded',
    inputs:      ['shelve',    'claim',    'run',     'discard'],
    rows: {
      waiting:   ['unclaimed', 'starting', _,         'discarded'],
      unclaimed: [_,           'starting', _,         'discarded'],
      starting:  [_,           _,          'running', 'discarded'],
      running:   [_,           _,          _,         'discarded'],
      discarded: [_,           _,          _,         _],
    },
  },
}

/** Each getter is true in the states that one of its patterns matches, and in no other. */
const GETTERS = {
  maySend: [{ flow: ['open', 'peerEnded'] }],
  isEnding: [{ flow: ['ending', 'finishing'] }],
  isFlushed: [{ flow: ['ended', 'finished', 'failed'] }],
  isListening: [{ flow: ['open', 'ending', 'ended'] }],
  isOver: [{ flow: ['finished', 'failed'] }],
  isHeld: [{ opening: ['unsent', 'held'] }],
  isUnsent: [{ opening: ['unsent', 'neverSent'] }],
  isSilent: [
    { opening: ['quiet', 'neverSent'] },
    { opening: ['announced'], flow: ['ended', 'finished', 'failed'] },
  ],
  isWaiting: [{ delivery: ['waiting', 'unclaimed'] }],
}

const HAS_CAUSE = new Set(['fail', 'abort'])

const MOVES = Object.entries(GROUPS).flatMap(([group, { inputs }]) =>
  inputs.map((input) => ({ group, input })),
)

const stateOf = ({ flow, opening, delivery }) => ({ flow, opening, delivery })
const nameOf = (life) => Object.values(stateOf(life)).join(', ')

/** Returns the cause that it gave, if the input takes one. */
function apply(life, { group, input }) {
  const cause = HAS_CAUSE.has(input) ? new Error(input) : undefined
  life[GROUPS[group].move](input, cause)
  return cause
}

function lifeAfter(moves) {
  const life = new Lifecycle()
  for (const move of moves) apply(life, move)
  return life
}

/** The shortest way to each combination of states that can be reached. */
function explore() {
  const ways = new Map([[nameOf(new Lifecycle()), []]])
  for (const way of ways.values()) {
    for (const move of MOVES) {
      const name = nameOf(lifeAfter([...way, move]))
      if (!ways.has(name)) ways.set(name, [...way, move])
    }
  }
  return [...ways.values()]
}

/** The cells of a row that are not empty, as `{ input: next }`. */
function cellsOf({ inputs, rows }, state) {
  const cells = inputs.map((input, column) => [input, rows[state][column]])
  return Object.fromEntries(cells.filter(([, next]) => next !== _))
}

const mapValues = (object, map) =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, map(value, key)]))

const EXPECTED = mapValues(GROUPS, (group) =>
  mapValues(group.rows, (_row, state) => cellsOf(group, state)),
)

describe("a substream's lifecycle", () => {
  const ways = explore()

  it('starts open, quiet and waiting', () => {
    assert.equal(nameOf(new Lifecycle()), 'open, quiet, waiting')
  })

  it('has no state or input but those written out here', () => {
    assert.deepEqual(TABLE, EXPECTED)
  })

  it('can reach every state, beside any states of the other groups', () => {
    const [flows, openings, deliveries] = Object.values(EXPECTED).map(Object.keys)
    const all = flows.flatMap((flow) =>
      openings.flatMap((opening) =>
        deliveries.map((delivery) => nameOf({ flow, opening, delivery })),
      ),
    )
    assert.deepEqual(new Set(ways.map(lifeAfter).map(nameOf)), new Set(all))
  })

  for (const move of MOVES) {
    const { group, input } = move

    it(`moves its ${group} on '${input}' as the table says, and no other group`, () => {
      for (const life of ways.map(lifeAfter)) {
        const before = stateOf(life)
        const next = EXPECTED[group][before[group]][input] ?? before[group]
        apply(life, move)
        assert.equal(nameOf(life), nameOf({ ...before, [group]: next }), `from ${nameOf(before)}`)
      }
    })
  }

  for (const [group, { final }] of Object.entries(GROUPS)) {
    if (!final) continue

    it(`never leaves '${final}', and can leave every other state of its ${group}`, () => {
      for (const way of ways) {
        const state = lifeAfter(way)[group]
        const canLeave = MOVES.some((move) => lifeAfter([...way, move])[group] !== state)
        assert.equal(canLeave, state !== final, state)
      }
    })
  }

  it("has a failure in 'failing' and 'failed', and in no other state", () => {
    for (const life of ways.map(lifeAfter)) {
      if (['failing', 'failed'].includes(life.flow)) assert.ok(life.failure, nameOf(life))
      else assert.equal(life.failure, undefined, nameOf(life))
    }
  })

  it('keeps the latest cause as its failure, unless it comes too late to be sent', () => {
    for (const way of ways) {
      for (const move of MOVES) {
        const life = lifeAfter(way)
        const { flow, failure } = life
        const cause = apply(life, move)
        const isTooLate = move.input === 'fail' && ['ended', 'finished'].includes(flow)
        const expected = cause && !isTooLate ? cause : failure
        assert.equal(life.failure, expected, `'${move.input}' in '${flow}'`)
      }
    }
  })

  for (const [getter, patterns] of Object.entries(GETTERS)) {
    it(`says ${getter} in just the states where that holds`, () => {
      for (const life of ways.map(lifeAfter)) {
        const holds = patterns.some((pattern) =>
          Object.entries(pattern).every(([group, states]) => states.includes(life[group])),
        )
        assert.equal(life[getter], holds, nameOf(life))
      }
    })
  }

  it('has no getter but those written out here', () => {
    const members = Object.entries(Object.getOwnPropertyDescriptors(Lifecycle.prototype))
    const getters = members.filter(([, member]) => 'get' in member).map(([name]) => name)
    const known = [...Object.keys(GROUPS), 'failure', ...Object.keys(GETTERS)]
    assert.deepEqual(new Set(getters), new Set(known))
  })

  it('is shown with the same table in docs/architecture.md', () => {
    const page = readFileSync(new URL('../../docs/architecture.md', import.meta.url), 'utf8')
    const section = page.split(/^## /m).find((text) => text.startsWith("A substream's life\n"))
    assert.ok(section, 'the page has no such heading')
    const [header, , ...rows] = section
      .split('\n')
      .filter((line) => line.startsWith('|'))
      .map((line) => line.split(/\s*\|\s*/).slice(1, -1))
    assert.deepEqual(header, ['Group', 'State', 'Means', 'Inputs'])

    const shown = rows.map(([group, state, , inputs]) => [group.toLowerCase(), state, inputs])
    const expected = Object.entries(TABLE).flatMap(([group, states]) =>
      Object.entries(states).map(([state, cells], row) => {
        const inputs = Object.entries(cells).map(([input, next]) => `\`${input}\` → \`${next}\``)
        return [row === 0 ? group : '', `\`${state}\``, inputs.join(', ')]
      }),
    )
    assert.deepEqual(shown, expected)
  })
})
