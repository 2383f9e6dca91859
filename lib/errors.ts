import { isError } from './realm.js'

// Every error that the library raises is a MuxError with one of these codes.

export type MuxErrorCode =
  | 'MUX_CLOSED'
  | 'MUX_LIMIT'
  | 'MUX_NAME_TAKEN'
  | 'MUX_NOT_FOUND'
  | 'MUX_PROTOCOL'
  | 'MUX_REFUSED'
  | 'MUX_RESUME_FAILED'
  | 'MUX_TIMEOUT'
  | 'MUX_UNEXPECTED_ERROR'
  | 'MUX_UNEXPECTED_FINISH'
  | 'MUX_UNSUPPORTED_VALUE'
  | 'MUX_VALIDATION'

/** An error raised by submux. Its `code` is stable; its message may be reworded. */
export class MuxError extends Error {
  readonly code: MuxErrorCode

  constructor(code: MuxErrorCode, message: string, options?: ErrorOptions) {
    super(message, options)
    this.code = code
  }

  static {
    Object.defineProperty(this.prototype, 'name', {
      value: 'MuxError',
      writable: true,
      configurable: true,
    })
  }
}

export function unexpectedFinish(cause?: Error): MuxError {
  return new MuxError('MUX_UNEXPECTED_FINISH', 'unexpected muxdemux finish', cause && { cause })
}

export function unexpectedError(cause: unknown): MuxError {
  const message = `unexpected muxdemux error: ${toError(cause).message}`
  return new MuxError('MUX_UNEXPECTED_ERROR', message, { cause })
}

export function transportClosed(): MuxError {
  return new MuxError('MUX_CLOSED', 'the transport has closed')
}

export function protocolError(problem: string, cause?: unknown): MuxError {
  const options = cause === undefined ? undefined : { cause }
  return new MuxError('MUX_PROTOCOL', `broken packet: ${problem}`, options)
}

/** `what` holds the figure, as in "a message of 20 bytes". */
export function limitError(what: string, option: string, limit: number): MuxError {
  return new MuxError('MUX_LIMIT', `${what} is over the limit of ${limit} (${option})`)
}

export function checkMessageSize(size: number, limits: { readonly maxMessageSize: number }): void {
  if (size <= limits.maxMessageSize) return
  throw limitError(`a message of ${size} bytes`, 'maxMessageSize', limits.maxMessageSize)
}

export function depthError(maxDepth: number): MuxError {
  return limitError(`a value nested ${maxDepth + 1} or more deep`, 'maxDepth', maxDepth)
}

/** Names the substream in an error from a layer that does not know it. */
export function within(label: string, error: MuxError): MuxError {
  const options = 'cause' in error ? { cause: error.cause } : undefined
  return new MuxError(error.code, `${label}: ${error.message}`, options)
}

export function hasCode(error: unknown, code: MuxErrorCode): error is MuxError {
  return error instanceof MuxError && error.code === code
}

/** Anything can be thrown, or sent in an error's place, but streams fail only with Errors. */
export function toError(reason: unknown): Error {
  if (isError(reason)) return reason
  const text = typeof reason === 'string' ? reason : 'failed with a value that is not an Error'
  return new Error(text, { cause: reason })
}
