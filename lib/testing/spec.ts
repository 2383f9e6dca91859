import { StreamWatch, type Aspect, type StreamLike } from './stream-watch.js'

export interface SpecOptions {
  /** What the report calls the stream. */
  name?: string
  /** A pausable stream must emit no `'data'` while it is paused, except from `read()`. */
  strict?: boolean
  /** Whether it must fail, or must not. By default it may, if it has an `'error'` listener. */
  error?: boolean
  /** Whether it must end, or must not. By default it must unless it fails. */
  end?: boolean
}

/** Watches a stream from now on. Say what kind it is, use it, then validate. */
export function spec(stream: StreamLike, options: string | SpecOptions = {}): StreamSpec {
  if (typeof stream?.prependListener !== 'function') throw new TypeError('spec takes a Node stream')
  return new StreamSpec(stream, typeof options === 'string' ? { name: options } : options)
}

/** Each kind adds its rules, and its options to those given before. */
export class StreamSpec {
  readonly #watch: StreamWatch
  readonly #aspects = new Set<Aspect>(['any'])
  #options: SpecOptions

  constructor(stream: StreamLike, options: SpecOptions) {
    this.#watch = new StreamWatch(stream)
    this.#options = options
  }

  /** It ends once, with no data afterwards. */
  readable(options?: SpecOptions): this {
    return this.#add(options, 'readable')
  }

  /** It calls back each write once, and finishes once, after `end()`. */
  writable(options?: SpecOptions): this {
    return this.#add(options, 'writable')
  }

  /** It can be paused and, if `strict`, then holds its data. */
  pausable(options?: SpecOptions): this {
    return this.#add(options, 'pausable')
  }

  /** `'drain'` follows a write that returns false. */
  drainable(options?: SpecOptions): this {
    return this.#add(options, 'drainable')
  }

  /** Readable, writable, pausable and drainable. */
  duplex(options?: SpecOptions): this {
    return this.#add(options, 'readable', 'writable', 'pausable', 'drainable')
  }

  /** A duplex whose output ends only after its input. */
  through(options?: SpecOptions): this {
    return this.duplex().#add(options, 'through')
  }

  /** Call it once the stream has closed. Throws an AggregateError of the rules that it broke. */
  validate(): void {
    const { name = 'the stream', strict } = this.#options
    const aspects = new Set(this.#aspects)
    if (strict && aspects.has('pausable')) aspects.add('strict')
    const violations = this.#watch.violations(aspects, this.#options)
    if (violations.length === 0) return
    const lines = violations.map(({ message }) => `\n  ${message}`).join('')
    throw new AggregateError(violations, `${name} broke the stream contract:${lines}`)
  }

  /** Validates when the process exits. A violation is printed, and makes the exit code 1. */
  validateOnExit(): this {
    if (dueOnExit.size === 0) process.once('exit', validateDue)
    dueOnExit.add(this)
    return this
  }

  #add(options: SpecOptions | undefined, ...aspects: Aspect[]): this {
    this.#options = { ...this.#options, ...options }
    for (const aspect of aspects) this.#aspects.add(aspect)
    return this
  }
}

const dueOnExit = new Set<StreamSpec>()

function validateDue(code: number): void {
  let failed = false
  for (const each of dueOnExit) {
    try {
      each.validate()
    } catch (error) {
      console.error((error as Error).message)
      failed = true
    }
  }
  // Setting exitCode is not enough: a test runner's own 'exit' listener would set it back to 0.
  if (failed) process.exit(code || 1)
}
