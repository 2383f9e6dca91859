import { isMap, isSet } from '../realm.js'

/** Spells out the way down a trail of nested values, such as `.user.tags[2]`. */
export function describePath(trail: unknown[]): string {
  return trail
    .slice(1)
    .map((child, index) => describeStep(trail[index] as object, child))
    .join('')
}

function describeStep(parent: object, child: unknown): string {
  if (Array.isArray(parent)) return `[${parent.indexOf(child)}]`
  if (isSet(parent)) return `.values()[${[...parent].indexOf(child)}]`
  if (isMap(parent)) {
    const entry = [...parent].find(([, value]) => value === child)
    if (!entry) return `.keys()[${[...parent.keys()].indexOf(child)}]`
    return `.get(${typeof entry[0] === 'string' ? JSON.stringify(entry[0]) : '…'})`
  }
  const key = Object.entries(parent).find(([, value]) => value === child)?.[0]
  if (key === undefined) return '.toJSON()'
  return /^[A-Za-z_$][\w$]*$/.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`
}
