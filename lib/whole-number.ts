/** Throws unless the option `name` is a whole number from `least` up, or Infinity. */
export function checkWholeNumber(name: string, value: number, least: number): void {
  if (value === Infinity || (Number.isInteger(value) && value >= least)) return
  const wanted = `a whole number from ${least} up, or Infinity`
  throw new RangeError(`${name} must be ${wanted}, not ${String(value)}`)
}
