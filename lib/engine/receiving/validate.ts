import { MuxError, toError } from '../../errors.js'
import { consult } from '../../guard.js'
import type { StandardResult, StandardSchema, Validators } from '../../types/spec.js'
import { Head, type Message } from '../../wire/packet.js'

type Verdict = MuxError | undefined

export interface Check {
  readonly schema: StandardSchema | undefined
  /** Where the value is in the message. */
  readonly index: number
  readonly what: string
}

/**
 * Checks a message against its schema, if it has one, and puts the schema's output in its place.
 * `onVerdict` is called at once, or `late` if the schema is async.
 */
export function validate(
  validators: Validators,
  message: Message,
  onVerdict: (verdict: Verdict, late: boolean) => void,
): void {
  applySchema(checkFor(validators, message), message, onVerdict)
}

/** The same for any one of a message's values. */
export function applySchema(
  { schema, index, what }: Check,
  message: Message,
  onVerdict: (verdict: Verdict, late: boolean) => void,
): void {
  if (!schema) return onVerdict(undefined, false)
  const refuse = (reason: string, cause: unknown): MuxError =>
    new MuxError('MUX_VALIDATION', `${what} is not valid: ${reason} (validate)`, { cause })
  const conclude = (result: StandardResult<unknown>): Verdict => {
    if (result.issues) {
      const issues = result.issues.slice(0, MAX_ISSUES).map(({ message, path = [] }) => ({
        message,
        path: path.map((step) => String(typeof step === 'object' ? step.key : step)),
      }))
      const reasons = issues.map(({ message, path }) => [path.join('.'), message].filter(Boolean))
      return refuse(reasons.map((parts) => parts.join(': ')).join('; '), issues)
    }
    if (result.value === null && message[0] === Head.data) {
      return refuse('the schema turned it into null, which a stream cannot hold', undefined)
    }
    // An event that came without arguments stays that way.
    if (index < message.length || result.value !== undefined) message[index] = result.value
    return undefined
  }
  const threw = (error: unknown, late: boolean): void =>
    onVerdict(refuse(toError(error).message, error), late)
  consult(
    () => schema['~standard'].validate(message[index]),
    // Reading the result runs the schema's code too, and a broken one may give anything.
    (result, late) =>
      consult(
        () => conclude(result),
        (verdict) => onVerdict(verdict, late),
        (error) => threw(error, late),
      ),
    threw,
  )
}

/** A large value can have an issue for each of its items. */
const MAX_ISSUES = 10

function checkFor({ data, events, requests }: Validators, message: Message): Check {
  const [head, , name] = message
  if (head === Head.data) return { schema: data, index: 1, what: 'data' }
  if (head === Head.request) {
    return { schema: own(requests, name), index: 3, what: `request ${JSON.stringify(name)}` }
  }
  return { schema: own(events, head), index: 1, what: `event ${JSON.stringify(head)}` }
}

/** A peer chooses the name, which may be `constructor`. */
export function own<T>(schemas: Record<string, T> | undefined, name: unknown): T | undefined {
  return schemas && typeof name === 'string' && Object.hasOwn(schemas, name)
    ? schemas[name]
    : undefined
}
