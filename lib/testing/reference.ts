// Pull-stream modules that can be set to each behaviour that the protocol allows. They share no
// code with the adapter in lib/pull, which they are used to test.
import { nextTurn } from '#platform'
import type { PullCallback, PullEnd, PullRead, PullSink } from '../pull/types.js'
import type { PullSource, Termination } from '../pull/types.js'
import { checkWholeNumber } from '../whole-number.js'

interface Aborting {
  /** The number of the request that is an abort, counted from 1. Default: none. */
  abortAt?: number
  /** What to abort with. Default: true. */
  abort?: Termination
  /** With `false`, an abort has no callback. */
  callback?: boolean
}

export interface SinkOptions extends Aborting {
  /** The most requests to make, aborts included. Default: no limit. */
  requests?: number
  /** Abort without waiting for the answer to the ask before. */
  early?: boolean
  /** What the requests that are left after termination do. `'ask'` breaks the protocol. */
  afterwards?: 'stop' | 'abort' | 'ask'
}

export interface ThroughOptions<In, Out> extends Aborting {
  map?: (value: In) => Out
}

/** Gives 1 to `n`, then `done`. Unless `sync`, each answer takes a turn of the event loop. */
export function source(n = Infinity, done: Termination = true, sync = true): PullSource<number> {
  checkWholeNumber('n', n, 0)
  checkTermination('done', done)
  let given = 0
  let ended: Termination | undefined

  function answer(callback: PullCallback<number>): void {
    if (given === n) ended ??= done
    if (ended) callback(ended)
    else callback(null, ++given)
  }

  return (abort, callback) => {
    if (abort) ended ??= abort
    if (!callback) return
    if (sync) answer(callback)
    else nextTurn(() => answer(callback))
  }
}

/** Calls `done` after its last request and answer, with the first Error that it was answered. */
export function sink<T>(
  options: SinkOptions = {},
  done?: (error: Error | null, values: T[]) => void,
): PullSink<T> {
  const { abortAt, abort, callback } = abortingOf(options)
  const { requests = Infinity, early = false, afterwards = 'stop' } = options
  checkWholeNumber('requests', requests, 0)
  if (!['stop', 'abort', 'ask'].includes(afterwards)) {
    throw new TypeError("afterwards must be 'stop', 'abort' or 'ask'")
  }
  if (afterwards !== 'stop' && requests === Infinity) {
    throw new RangeError('a sink that goes on afterwards needs a number of requests')
  }

  return (read) => {
    const values: T[] = []
    let error: Error | null = null
    let made = 0
    let waiting = 0
    let terminated = false
    let state: 'idle' | 'looping' | 'done' = 'idle'

    function mayRequest(): boolean {
      if (made === requests || (terminated && afterwards === 'stop')) return false
      return waiting === 0 || (early && made + 1 === abortAt)
    }

    function request(): void {
      const aborts = ++made === abortAt || (terminated && afterwards === 'abort')
      terminated ||= aborts
      if (aborts && !callback) return (read as PullSource<T>)(abort)
      waiting++
      read(aborts ? abort : null, answered)
    }

    function answered(end: PullEnd, value?: T): void {
      waiting--
      if (end) terminated = true
      else values.push(value as T)
      if (end && end !== true) error ??= end
      run()
    }

    // A loop, so that a source that answers at once does not grow the stack.
    function run(): void {
      if (state !== 'idle') return
      state = 'looping'
      while (mayRequest()) request()
      state = waiting > 0 ? 'idle' : 'done'
      if (state === 'done') done?.(error, values)
    }

    run()
  }
}

/** Passes requests up and mapped values down. The ask at `abortAt` goes up as an abort. */
export function through<In, Out = In>(
  options: ThroughOptions<In, Out> = {},
): (read: PullRead<In>) => PullSource<Out> {
  const { abortAt, abort, callback: expectsAnswer } = abortingOf(options)
  const { map = (value) => value as unknown as Out } = options

  return (read) => {
    const upstream = read as PullSource<In>
    let requests = 0
    /** Once it has aborted, it answers for the source: at once, or when that has answered. */
    let held: PullCallback<Out>[] | undefined
    let ended: Termination | undefined

    function release(end: PullEnd): void {
      const reason = end && end !== true ? end : abort
      for (const callback of held ?? []) callback(reason)
      ended = reason
    }

    return (stop, callback) => {
      if (ended) return callback?.(ended)
      if (held) {
        if (callback) held.push(callback)
      } else if (++requests === abortAt && !stop) {
        held = callback ? [callback] : []
        upstream(abort, expectsAnswer ? release : undefined)
        if (!expectsAnswer) release(abort)
      } else if (callback) {
        upstream(stop, (end, value) => (end ? callback(end) : callback(null, map(value as In))))
      } else {
        upstream(stop)
      }
    }
  }
}

function abortingOf(options: Aborting): Required<Aborting> {
  const { abortAt = Infinity, abort = true, callback = true } = options
  checkWholeNumber('abortAt', abortAt, 1)
  checkTermination('abort', abort)
  return { abortAt, abort, callback }
}

function checkTermination(name: string, reason: unknown): void {
  if (!reason) throw new TypeError(`${name} must be true or an Error`)
}
