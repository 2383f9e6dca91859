// V8 makes `object[key] = value` fast only where that line of source always meets the same key and
// class. So here is the line many times over, and each key of the busiest shapes gets one to itself.
// It makes an array of small objects about a third faster to read, with no code made at run time.

const SITES = 32

let taken = 0

/** The first of `count` sites in a row, which are taken for good. -1 if too few are left. */
export function takeSites(count: number): number {
  return taken + count > SITES ? -1 : (taken += count) - count
}

export function storeAt(
  site: number,
  object: Record<string, unknown>,
  key: string,
  value: unknown,
): unknown {
  // prettier-ignore
  switch (site) {
    case 0: return (object[key] = value); case 1: return (object[key] = value)
    case 2: return (object[key] = value); case 3: return (object[key] = value)
    case 4: return (object[key] = value); case 5: return (object[key] = value)
    case 6: return (object[key] = value); case 7: return (object[key] = value)
    case 8: return (object[key] = value); case 9: return (object[key] = value)
    case 10: return (object[key] = value); case 11: return (object[key] = value)
    case 12: return (object[key] = value); case 13: return (object[key] = value)
    case 14: return (object[key] = value); case 15: return (object[key] = value)
    case 16: return (object[key] = value); case 17: return (object[key] = value)
    case 18: return (object[key] = value); case 19: return (object[key] = value)
    case 20: return (object[key] = value); case 21: return (object[key] = value)
    case 22: return (object[key] = value); case 23: return (object[key] = value)
    case 24: return (object[key] = value); case 25: return (object[key] = value)
    case 26: return (object[key] = value); case 27: return (object[key] = value)
    case 28: return (object[key] = value); case 29: return (object[key] = value)
    case 30: return (object[key] = value); default: return (object[key] = value)
  }
}
