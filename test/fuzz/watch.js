import { setImmediate as nextTurn } from 'node:timers/promises'
import { MuxError } from 'submux'

/** Far more than closing takes, since nothing here waits for I/O. */
const PATIENCE = 200

/** What the application throws on purpose. */
class Mistake extends Error {}

/** From a fresh stack, since the library would catch a throw inside a listener or a handler. */
function endProcess(error) {
  queueMicrotask(() => {
    throw error
  })
}

/** Judges what comes of one session. */
export class Watch {
  #tally
  #report
  #open = new Set()
  #unreported = new Set()
  /** The bytes that a real peer has written, by the `id` in its substream's meta. */
  #written = new Map()

  constructor(tally, report = endProcess) {
    this.#tally = tally
    this.#report = report
  }

  fault(problem, cause) {
    this.#report(cause === undefined ? new Error(problem) : new Error(problem, { cause }))
  }

  delivered = () => {
    this.#tally.delivered++
  }

  skipped = () => {
    this.#tally.refused++
  }

  /** Retained memory has come to this share of its bound. */
  weighed(share) {
    this.#tally['memory %'] = Math.max(this.#tally['memory %'] ?? 0, 100 * share)
  }

  /** The parser has turned its input down. */
  refused = (error) => {
    this.#tally.refused++
    if (!(error instanceof MuxError)) return this.fault('a refusal is not a MuxError', error)
    // A mux also makes a MuxError of what a parser throws by accident, which is still a fault.
    if (error.message.endsWith(`broken packet: ${error.cause?.message}`)) {
      this.fault('a parser threw by accident', error.cause)
    }
  }

  /** A substream can also fail with the peer's own Error, which has to be safe to print. */
  failed = (error) => {
    if (!(error instanceof Error)) return this.fault('a failure is not an Error', error)
    if (String(error).includes('Maximum call stack')) this.fault('the stack overflowed', error)
    if (error instanceof Mistake || error.cause instanceof Mistake) {
      this.fault("a listener's own throw failed a stream", error)
    }
  }

  /** An error for a listener to throw or reject with. It has to reach 'listenerError', once. */
  mistake() {
    const mistake = new Mistake('a mistake of the application')
    this.#unreported.add(mistake)
    return mistake
  }

  listenerError = (error) => {
    if (this.#unreported.delete(error)) return
    this.fault("'listenerError' has an error that no listener made, or has it twice", error)
  }

  wrote(id, chunk) {
    this.#written.set(id, (this.#written.get(id) ?? 0) + sizeOf(chunk))
  }

  /** Call what it returns once the pipe from `stream` has succeeded, with the bytes in its sink. */
  piping(stream) {
    let emitted = 0
    stream.on('data', (chunk) => (emitted += sizeOf(chunk)))
    return (taken) => {
      const due = this.#written.get(stream.meta?.id) ?? emitted
      if (taken !== due) this.fault(`a pipe succeeded with ${taken} of ${due} bytes`)
    }
  }

  running(handlers, places) {
    if (handlers > places) this.fault(`${handlers} handlers run at once, in ${places} places`)
  }

  /** A stream that takes the input. It may only fail with a MuxError, and has to close. */
  parser(stream) {
    return this.closes(stream).on('error', this.refused)
  }

  closes(stream) {
    this.#open.add(stream)
    return stream.on('close', () => this.#open.delete(stream))
  }

  async settled() {
    for (let turns = 0; turns < PATIENCE; turns++) {
      if (this.#open.size + this.#unreported.size === 0) return
      await nextTurn()
    }
    for (const stream of this.#open) this.fault(`a ${stream.constructor.name} never closed`)
    if (this.#unreported.size > 0) this.fault("a listener's throw never reached 'listenerError'")
  }
}

/** A chunk that is not bytes counts too, so that skipping it shows. */
function sizeOf(chunk) {
  return typeof chunk === 'string' || ArrayBuffer.isView(chunk) ? Buffer.byteLength(chunk) : 1
}

// Node defines some globals at their first use, which naming them here brings forward.
const SHARED = [Object, Array, Function, Error, RangeError, MuxError, Map, Buffer, Blob, File]
  .flatMap((each) => [each, each.prototype])
  .concat(globalThis, Response, WritableStream, TransformStream)

/** It changes if anything is added to, or replaced in, what all objects share. */
export function fingerprint() {
  return SHARED.flatMap((object) => [
    Object.getPrototypeOf(object),
    ...Reflect.ownKeys(object).flatMap((key) => [
      key,
      Object.getOwnPropertyDescriptor(object, key).value,
    ]),
  ])
}
