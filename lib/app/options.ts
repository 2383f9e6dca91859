// A bad option throws at once, with its name.
import { checkWholeNumber } from '../whole-number.js'

/** Throws unless `value` will do for the option `name`. It is not asked about `undefined`. */
export type Rule = (name: string, value: unknown) => void

export function rule(wanted: string, test: (value: unknown) => boolean): Rule {
  return (name, value) => {
    if (!test(value)) throw new TypeError(`${name} must be ${wanted}`)
  }
}

export const aFunction = rule('a function', (value) => typeof value === 'function')

export const anObject = rule('an object', (value) => typeof value === 'object' && value !== null)

export const aTime: Rule = (name, value) => {
  if (typeof value === 'number' && value >= 0) return
  throw new RangeError(`${name} must be 0 or more milliseconds, not ${String(value)}`)
}

export function aCount(least: number): Rule {
  return (name, value) => checkWholeNumber(name, value as number, least)
}

const aSchema = rule('a Standard Schema', (value) => '~standard' in Object(value))

function eachOf(check: Rule): Rule {
  return (name, table) => {
    anObject(name, table)
    for (const [key, value] of Object.entries(table as object)) check(`${name}.${key}`, value)
  }
}

const SCHEMAS = {
  events: eachOf((name, value) => [value].flat().forEach((each) => aSchema(name, each))),
  requests: eachOf(aSchema),
}

export const schemas: Rule = (name, value) => checkOptions(name, value, SCHEMAS, `${name}.`)

/** A misspelt option would silently do nothing, so it is refused too. */
export function checkOptions(
  owner: string,
  options: unknown,
  rules: Record<string, Rule>,
  prefix = '',
): void {
  anObject(prefix ? owner : `the options of ${owner}`, options)
  for (const [name, value] of Object.entries(options as object)) {
    if (!Object.hasOwn(rules, name)) {
      throw new TypeError(`${owner} has no option ${name}. It has ${Object.keys(rules).join(', ')}`)
    }
    if (value !== undefined) rules[name](prefix + name, value)
  }
}

/** How long a close may take. */
export function closeTimeout(options: { timeout?: number } = {}): number {
  checkOptions('close', options, { timeout: aTime })
  return options.timeout ?? 10_000
}
