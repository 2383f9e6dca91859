import { deserializeError } from 'serialize-error'
import { MuxError } from '../errors.js'
import { isError } from '../realm.js'

type ErrorClass = abstract new (...args: never[]) => Error

const SEPARATOR = '\n'
/** More than any real class has ancestors. */
const LONGEST_LINEAGE = 32

const BUILT_IN = new Set([
  'AggregateError',
  'DOMException',
  'Error',
  'EvalError',
  'RangeError',
  'ReferenceError',
  'SyntaxError',
  'TypeError',
  'URIError',
])

// Our own list: serialize-error's is shared with the application, and calls the constructors.
const prototypes = new Map<string, object>()
const names = new Map<object, string>()

/**
 * Makes Errors of this class arrive as instances of it. Call it at both ends. The constructor is
 * not run for them. Give a `name` if a minifier may rename the class.
 */
export function registerError(errorClass: ErrorClass, name: string = errorClass.name): void {
  const prototype: unknown = errorClass.prototype
  if (!isError(prototype)) throw new TypeError('registerError takes a subclass of Error')
  if (name.includes(SEPARATOR)) throw new TypeError('the name of an Error class is a single line')
  prototypes.set(name, prototype)
  names.set(prototype, name)
}

registerError(MuxError, 'MuxError')

/** The names of the classes of `error` that a peer may know, nearest first, one to a line. */
export function lineage(error: Error): string {
  const found: string[] = []
  let prototype = Object.getPrototypeOf(error) as object | null
  for (; prototype; prototype = Object.getPrototypeOf(prototype) as object | null) {
    const className = prototype.constructor?.name
    found.push(names.get(prototype) ?? className ?? '')
    if (BUILT_IN.has(className) && !names.has(prototype)) break
  }
  return found.join(SEPARATOR)
}

/** An Error of the nearest class in a lineage that is known here. */
export function blankError(classes: string): Error {
  const classNames = classes.split(SEPARATOR, LONGEST_LINEAGE)
  const name = classNames.find((each) => prototypes.has(each) || BUILT_IN.has(each)) ?? 'Error'
  const prototype = prototypes.get(name)
  const error = deserializeError({ name: prototype ? 'Error' : name, message: '' })
  Reflect.deleteProperty(error, 'name')
  return prototype ? (Object.setPrototypeOf(error, prototype) as Error) : error
}
