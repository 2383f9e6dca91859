import pull from 'pull-stream'
import { checkPull, sink } from 'submux/testing'

export const failure = new RangeError('the source failed')
export const objection = new TypeError('the sink objected')

/** Every way to pick one value for each key. */
export function combinations(choices) {
  return Object.entries(choices).reduce(
    (all, [key, values]) => all.flatMap((some) => values.map((one) => ({ ...some, [key]: one }))),
    [{}],
  )
}

/** Each kind of reference sink: one that reads to the end, and those that abort. */
export const sinks = [
  ...combinations({ afterwards: ['stop', 'abort'], requests: [6] }),
  ...combinations({
    afterwards: ['stop', 'abort'],
    requests: [6],
    abortAt: [1, 2, 5],
    abort: [true, objection],
    early: [false, true],
    callback: [true, false],
  }),
]

export const probe = (options) =>
  checkPull({ enforceStreamTermination: true, notifyEagerly: false, ...options })

/** Runs a pipeline into a reference sink with these options. Resolves to `{ error, values }`. */
export function outcomeOf(read, options) {
  return new Promise((resolve) => {
    pull(
      read,
      sink(options, (error, values) => resolve({ error, values })),
    )
  })
}

/** `read`, with a promise of the reason that it is first aborted with. */
export function watched(read) {
  let noteAbort
  const aborted = new Promise((resolve) => (noteAbort = resolve))
  const source = (abort, callback) => {
    if (abort) noteAbort(abort)
    read(abort, callback)
  }
  return Object.assign(source, { aborted })
}

/** Gives these values, and then leaves an ask unanswered until it is aborted. */
export function stalling(...values) {
  let waiting
  return watched((abort, callback) => {
    if (abort) for (const each of [waiting, callback]) each?.(abort)
    else if (values.length > 0) callback(null, values.shift())
    else waiting = callback
  })
}

/** Two pull duplexes, each of whose sinks feeds the other's source, with no buffer. */
export function pullPair() {
  const [forth, back] = [joint(), joint()]
  return [
    { source: back.source, sink: forth.sink },
    { source: forth.source, sink: back.sink },
  ]
}

function joint() {
  let read
  const early = []
  return {
    source: (...request) => (read ? read(...request) : early.push(request)),
    sink: (source) => {
      read = source
      for (const request of early) read(...request)
    },
  }
}
