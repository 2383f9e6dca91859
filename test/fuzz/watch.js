import assert from 'node:assert/strict'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { MuxError } from 'submux'

/** Far more than closing takes, since nothing here waits for I/O. */
const PATIENCE = 200

/** Judges what comes of one session. What it throws in a listener ends the process. */
export class Watch {
  #tally
  #open = new Set()

  constructor(tally) {
    this.#tally = tally
  }

  delivered = () => {
    this.#tally.delivered++
  }

  skipped = () => {
    this.#tally.refused++
  }

  /** The parser has turned its input down. */
  refused = (error) => {
    this.#tally.refused++
    if (!(error instanceof MuxError)) throw error
    // A mux also makes a MuxError of what a parser throws by accident, which is still a fault.
    if (error.message.endsWith(`broken packet: ${error.cause?.message}`)) throw error.cause
  }

  /** A substream can also fail with the peer's own Error, which has to be safe to print. */
  failed = (error) => {
    assert.ok(error instanceof Error, 'a stream failed with something other than an Error')
    assert.equal(typeof String(error), 'string')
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
    for (let turns = 0; this.#open.size > 0; turns++) {
      const [stream] = this.#open
      if (turns === PATIENCE) throw new Error(`a ${stream.constructor.name} never closed`)
      await nextTurn()
    }
  }
}

const SHARED = [Object, Array, Function, Error, RangeError, MuxError, Map, Buffer]
  .flatMap((each) => [each, each.prototype])
  .concat(globalThis)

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
