import { deserializeError } from 'serialize-error'
import { MuxError, protocolError } from '../errors.js'
import { isError } from '../realm.js'
import { define } from './define.js'

type ErrorClass = abstract new (...args: never[]) => Error

const SEPARATOR = '\n'
/** More than any real class has ancestors. */
const LONGEST_LINEAGE = 32

const FIELDS = ['name', 'message', 'stack', 'code', 'cause', 'errors']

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

/** Its class names, and then for each property: key, whether it is enumerable, value. */
export function splitError(error: Error, { stacks }: { readonly stacks: boolean }): unknown[] {
  const parts: unknown[] = [lineage(error)]
  const fields = FIELDS.filter((key) => key in error)
  for (const key of new Set([...fields, ...Object.getOwnPropertyNames(error)])) {
    if (key === 'stack' && !stacks) continue
    const enumerable = Object.prototype.propertyIsEnumerable.call(error, key)
    try {
      parts.push(key, enumerable, Reflect.get(error, key))
    } catch {
      // The Error has to arrive, with or without what this getter holds.
    }
  }
  return parts
}

export function joinError(parts: unknown[]): Error {
  const [classes] = parts
  if (typeof classes !== 'string' || parts.length % 3 !== 1) {
    throw protocolError('an Error has no class, or half a property')
  }
  const error = blankError(classes)
  define(error, 'stack', undefined, false)
  for (let i = 1; i < parts.length; i += 3) {
    const [key, enumerable, value] = parts.slice(i, i + 3)
    if (typeof key !== 'string') throw protocolError("an Error's property has no key")
    // Code everywhere puts these in strings, which an object from the peer could make throw.
    const isText = key === 'name' || key === 'message' || key === 'stack'
    if (isText ? typeof value !== 'string' : key === 'toString') continue
    if (key === 'name' && value === error.name && !enumerable) continue
    define(error, key, value, enumerable === true)
  }
  error.stack ??= `${error.name}: ${error.message}`
  return error
}

/** The names of the classes of `error` that a peer may know, nearest first, one to a line. */
function lineage(error: Error): string {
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
function blankError(classes: string): Error {
  const classNames = classes.split(SEPARATOR, LONGEST_LINEAGE)
  const name = classNames.find((each) => prototypes.has(each) || BUILT_IN.has(each)) ?? 'Error'
  const prototype = prototypes.get(name)
  const error = deserializeError({ name: prototype ? 'Error' : name, message: '' })
  Reflect.deleteProperty(error, 'name')
  return prototype ? (Object.setPrototypeOf(error, prototype) as Error) : error
}
