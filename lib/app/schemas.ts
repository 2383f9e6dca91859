import { applySchema, own } from '../engine/receiving/validate.js'
import type { StandardSchema } from '../types/spec.js'
import type { Message } from '../wire/packet.js'
import type { Schemas } from './types.js'

export type Kind = 'event' | 'request'

/** One for each value of the message, in order. */
export function schemasFor(
  validate: Schemas | undefined,
  kind: Kind,
  name: string,
): readonly StandardSchema[] | undefined {
  const found = validate && own(kind === 'event' ? validate.events : validate.requests, name)
  return found && [found].flat()
}

/**
 * Puts each schema's output in the place of its value in `[name, ...values]`. Throws for one that is
 * not valid. If a schema is async, it gives a promise for all that.
 */
export function applySchemas(
  schemas: readonly StandardSchema[],
  kind: Kind,
  message: Message,
  first = 0,
): Promise<void> | undefined {
  for (let i = first; i < schemas.length; i++) {
    const subject = `${kind} ${JSON.stringify(message[0])}`
    const what = schemas.length > 1 ? `argument ${i + 1} of ${subject}` : subject
    let verdict: { error?: Error } | undefined
    let conclude = (error?: Error): void => void (verdict = { error })
    applySchema({ schema: schemas[i], index: i + 1, what }, message, (error) => conclude(error))
    if (verdict?.error) throw verdict.error
    if (verdict) continue
    return new Promise<void>((resolve, reject) => {
      conclude = (error) => (error ? reject(error) : resolve())
    }).then(() => applySchemas(schemas, kind, message, i + 1))
  }
  return undefined
}
