import { violation, type Violation } from './violation.js'

/** The part of the contract that a rule belongs to. Every stream is held to `any`. */
export type Aspect =
  'any' | 'readable' | 'writable' | 'pausable' | 'strict' | 'drainable' | 'through'

/** Each rule, with its aspect and what is said of a stream that breaks it. */
const RULES = {
  'close-twice': ['any', "emitted 'close' twice"],
  'close-missing': ['any', "never emitted 'close'"],
  'event-after-close': ['any', "emitted an event after 'close'"],
  'error-twice': ['any', "emitted 'error' twice"],
  'error-missing': ['any', "never emitted 'error'"],
  'error-unexpected': ['any', 'failed'],
  'method-missing': ['any', 'lacks a method'],
  'data-after-end': ['readable', "emitted 'data' after 'end'"],
  'end-twice': ['readable', "emitted 'end' twice"],
  'end-after-error': ['readable', "emitted 'end' after 'error'"],
  'end-missing': ['readable', "never emitted 'end'"],
  'end-unexpected': ['readable', "emitted 'end', which it must not"],
  'readable-after-end': ['readable', "was still readable at 'end'"],
  'finish-twice': ['writable', "emitted 'finish' twice"],
  'finish-early': ['writable', "emitted 'finish' before end() or a write's callback"],
  'finish-missing': ['writable', "never emitted 'finish'"],
  'writable-after-end': ['writable', 'was still writable after end()'],
  'write-callback-twice': ['writable', "called a write's callback twice"],
  'write-callback-missing': ['writable', "never called a write's callback"],
  'pause-ignored': ['pausable', 'was not isPaused() after pause()'],
  'data-while-paused': ['strict', "emitted 'data' while paused"],
  'drain-missing': ['drainable', "never emitted 'drain' after write() returned false"],
  'end-before-input': ['through', "emitted 'end' before end() was called"],
} as const satisfies Record<string, readonly [Aspect, string]>

export type Rule = keyof typeof RULES

const METHODS: Partial<Record<Aspect, string[]>> = {
  any: ['destroy'],
  readable: ['pipe'],
  writable: ['write', 'end'],
  pausable: ['pause', 'resume'],
}

const EVENTS = new Set<unknown>(['data', 'end', 'drain', 'finish', 'close'])

/** A Node stream, or an emitter that means to be one. */
export interface StreamLike {
  emit(event: never, ...args: never[]): unknown
  prependListener(event: 'error', listener: (error: unknown) => void): unknown
  listenerCount(event: 'error'): number
  readonly readable?: boolean
  readonly writable?: boolean
  readonly destroyed?: boolean
  isPaused?(): boolean
}

interface Expectations {
  readonly error?: boolean
  readonly end?: boolean
}

type Around = (call: () => unknown, args: unknown[]) => unknown

/**
 * Notes what a stream does. It wraps methods, since a `'data'` listener would start the flow, and
 * it never throws from within them, which would leave the stream half-way through a step.
 */
export class StreamWatch {
  readonly #stream: StreamLike
  /** The first breach of each rule. Which of them count is decided at the end. */
  readonly #breaches = new Map<Rule, Violation<Rule>>()
  readonly #emitted = new Set<unknown>()
  #failure: { readonly error: unknown; readonly heard: boolean } | undefined
  #endCalled = false
  #paused = false
  #reads = 0
  #owesDrain = false
  #openWrites = 0

  constructor(stream: StreamLike) {
    this.#stream = stream
    // A listener, since a substream does not pass on every emit('error').
    stream.prependListener('error', (error) => this.#failed(error))
    this.#wrap('emit', (call, [event]) => {
      if (EVENTS.has(event)) this.#emitting(event as string)
      return call()
    })
    this.#watchReading()
    this.#watchWriting()
  }

  /** What is wrong, if the stream has had its chance to do all that it should. */
  violations(aspects: ReadonlySet<Aspect>, expected: Expectations): Violation<Rule>[] {
    return [...this.#breaches.values(), ...this.#omissions(aspects, expected)].filter(({ rule }) =>
      aspects.has(RULES[rule][0]),
    )
  }

  *#omissions(aspects: Iterable<Aspect>, { error, end }: Expectations): Iterable<Violation<Rule>> {
    const failure = this.#failure
    const emitted = this.#emitted
    for (const name of [...aspects].flatMap((aspect) => METHODS[aspect] ?? [])) {
      if (typeof Reflect.get(this.#stream, name) !== 'function')
        yield breach('method-missing', name)
    }
    if (error === true && !failure) yield breach('error-missing')
    // Our own listener must not hide a failure that nobody else heard.
    if (failure && !(error ?? failure.heard)) {
      const found = breach('error-unexpected', String(failure.error))
      yield Object.assign(found, { cause: failure.error })
    }
    if (end ?? !failure) {
      if (!emitted.has('end')) yield breach('end-missing')
      if (!emitted.has('finish')) yield breach('finish-missing')
    }
    if (end === false && emitted.has('end')) yield breach('end-unexpected')
    if (this.#openWrites > 0) yield breach('write-callback-missing')
    if (this.#owesDrain && !this.#takesNoMore()) yield breach('drain-missing')
    if (!emitted.has('close')) yield breach('close-missing')
  }

  #watchReading(): void {
    const stream = this.#stream
    this.#wrap('pause', (call) => {
      this.#paused = true
      const result = call()
      // A 'pause' listener may have resumed it, and a destroyed stream need not care.
      this.#check(
        'pause-ignored',
        this.#paused && !stream.destroyed && stream.isPaused?.() === false,
      )
      return result
    })
    this.#wrap('resume', (call) => {
      this.#paused = false
      return call()
    })
    this.#wrap('read', (call, [size]) => {
      // read() emits what it returns, paused or not. read(0) returns nothing.
      if (size === 0) return call()
      this.#reads++
      try {
        return call()
      } finally {
        this.#reads--
      }
    })
  }

  #watchWriting(): void {
    this.#wrap('write', (call, args) => {
      const last = args.length - 1
      const callback = last > 0 ? args[last] : undefined
      let open = typeof callback === 'function'
      const settle = (): void => {
        if (open) this.#openWrites--
        open = false
      }
      if (typeof callback === 'function') {
        this.#openWrites++
        args[last] = (...results: unknown[]) => {
          this.#check('write-callback-twice', !open)
          settle()
          callback(...results)
        }
      }
      try {
        const result = call()
        this.#owesDrain ||= result === false
        return result
      } catch (error) {
        settle()
        throw error
      }
    })
    this.#wrap('end', (call) => {
      this.#endCalled = true
      const result = call()
      this.#check('writable-after-end', this.#stream.writable === true)
      return result
    })
  }

  #emitting(event: string): void {
    const emitted = this.#emitted
    const again = emitted.has(event)
    this.#check('event-after-close', emitted.has('close') && event !== 'close', event)
    emitted.add(event)
    if (event === 'data') {
      this.#check('data-after-end', emitted.has('end'))
      this.#check('data-while-paused', this.#paused && this.#reads === 0)
    } else if (event === 'end') {
      this.#check('end-twice', again)
      this.#check('end-after-error', this.#failure !== undefined)
      this.#check('readable-after-end', this.#stream.readable === true)
      this.#check('end-before-input', !this.#endCalled)
    } else if (event === 'finish') {
      this.#check('finish-twice', again)
      this.#check('finish-early', !this.#endCalled || this.#openWrites > 0)
    } else if (event === 'drain') {
      this.#owesDrain = false
    } else {
      this.#check('close-twice', again)
    }
  }

  #failed(error: unknown): void {
    this.#check('error-twice', this.#failure !== undefined)
    this.#check('event-after-close', this.#emitted.has('close'), 'error')
    this.#failure ??= { error, heard: this.#stream.listenerCount('error') > 1 }
  }

  /** Such a stream owes no `'drain'`. */
  #takesNoMore(): boolean {
    return this.#endCalled || this.#failure !== undefined || this.#stream.destroyed === true
  }

  #check(rule: Rule, broken: boolean, detail?: string): void {
    if (broken && !this.#breaches.has(rule)) this.#breaches.set(rule, breach(rule, detail))
  }

  /** `around` may change `args` before it calls on. */
  #wrap(name: string, around: Around): void {
    const stream = this.#stream
    const original: unknown = Reflect.get(stream, name)
    if (typeof original !== 'function') return
    const value = (...args: unknown[]): unknown => around(() => original.apply(stream, args), args)
    Object.defineProperty(stream, name, { value, writable: true, configurable: true })
  }
}

function breach(rule: Rule, detail?: string): Violation<Rule> {
  const [, problem] = RULES[rule]
  return violation(rule, detail === undefined ? problem : `${problem}: ${detail}`)
}
