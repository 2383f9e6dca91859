// The first bytes of a session, ahead of its mux. So a stranger costs the server no engine.
import { ignore } from '../callback.js'
import type { Connection } from '../connection.js'
import { MuxError, toError } from '../errors.js'
import type { ValueSettings } from '../values/handles.js'
import { packAlone, unpackAlone } from '../wire/binary/alone.js'
import { concat, EMPTY } from '../wire/bytes.js'
import { readVarint, varintLength, writeVarint } from '../wire/varint.js'
import { DEFAULT_MESSAGE_SIZE, LOGIN_OVERHEAD, VALUES, VERSION } from './protocol.js'

/** The server says `hello`, the client `login`, and the server `welcome` or `refused`. */
export type Step = 'hello' | 'login' | 'welcome' | 'refused'

const FORMAT = { version: VERSION, what: 'a login' }

/** As for messages, `maxDecodedSize` is this many times the limit on the size. */
const MOST_GROWTH = 4

function settingsFor(maxSize: number): ValueSettings {
  return { ...VALUES, maxDecodedSize: MOST_GROWTH * maxSize }
}

export interface LoginListener {
  /** `rest` is what has arrived behind it. Returns true if a mux has taken over, and that too. */
  step(step: unknown, value: unknown, rest: Uint8Array): boolean | void
  /** The session is over. */
  lost(error: Error): void
}

/** Throws for a value that cannot cross. */
export function sendStep(
  session: Connection,
  step: Step,
  value?: unknown,
  maxSize = DEFAULT_MESSAGE_SIZE,
): void {
  const limit = { size: maxSize - LOGIN_OVERHEAD, name: 'what maxLoginSize leaves for auth' }
  const handles = { limit, urgent: true, owns: () => false, split: () => [], join: ignore }
  const { bytes } = packAlone(VERSION, [step, value], settingsFor(maxSize), handles)
  const length = new Uint8Array(varintLength(bytes.length))
  writeVarint(length, 0, bytes.length)
  session.write([length, bytes])
}

export function readSteps(
  session: Connection,
  listener: LoginListener,
  maxSize = DEFAULT_MESSAGE_SIZE,
): void {
  let unread = EMPTY
  const lose = (error: unknown): void => {
    session.destroy()
    listener.lost(toError(error ?? new MuxError('MUX_CLOSED', 'the server has put the login off')))
  }
  const readStep = (): boolean => {
    const [length, start] = readVarint(unread) ?? [Infinity, 0]
    if (start + length > unread.length) return false
    const bytes = unread.subarray(start, start + length)
    const [step, value] = unpackAlone(FORMAT, bytes, settingsFor(maxSize))
    unread = unread.subarray(start + length)
    return !listener.step(step, value, unread)
  }
  session.listen({
    data(bytes) {
      unread = concat(unread, bytes)
      try {
        while (readStep());
      } catch (error) {
        lose(error)
      }
    },
    drain: ignore,
    end: () => lose(undefined),
    close: (_how, error) => lose(error),
  })
}
