import { isMap, isSet } from '../realm.js'
import { registeredTypeOf } from './registered-types.js'

/** Where in a message a value is. The outermost container is the message itself. */
export interface Place {
  readonly container: object
  readonly outer: Place | undefined
  readonly depth: number
}

/** Spells out the way down to a value, such as `args[0].user.tags[2]`. */
export function describePath(place: Place, value: unknown): string {
  let path = ''
  for (; place.outer; value = place.container, place = place.outer) {
    path = describeStep(place.container, value) + path
  }
  return `args${describeStep((place.container as unknown[]).slice(1), value)}${path}`
}

function describeStep(parent: object, child: unknown): string {
  if (registeredTypeOf(parent)) return '.encode()'
  if (Array.isArray(parent)) return `[${parent.indexOf(child)}]`
  if (isSet(parent)) return `.values()[${[...parent].indexOf(child)}]`
  if (isMap(parent)) {
    const entry = [...parent].find(([, value]) => value === child)
    if (!entry) return `.keys()[${[...parent.keys()].indexOf(child)}]`
    return `.get(${typeof entry[0] === 'string' ? JSON.stringify(entry[0]) : '…'})`
  }
  // Getters are left alone, since the message may yet be sent.
  const properties = Object.entries(Object.getOwnPropertyDescriptors(parent))
  const getters = properties.filter(([, property]) => !('value' in property))
  const held = properties.find(([, { value }]) => value === child)
  if (!held && 'toJSON' in parent) return '.toJSON()'
  if (!held && getters.length !== 1) return '.(a getter)'
  const [key] = held ?? getters[0]
  return /^[A-Za-z_$][\w$]*$/.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`
}
