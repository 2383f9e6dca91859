/** A breach of a contract. Its `rule` is stable; its message may be reworded. */
export interface Violation<Rule extends string = string> extends Error {
  readonly rule: Rule
}

/** Made at the moment of the breach, so that its stack leads to the culprit. */
export function violation<Rule extends string>(rule: Rule, problem: string): Violation<Rule> {
  return Object.assign(new Error(`${problem} (${rule})`), { rule })
}
