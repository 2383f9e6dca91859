import { hasCode, MuxError } from '../errors.js'
import { consult, type OnError } from '../guard.js'
import { systemClock } from '../platform/system-clock.js'
import type { Settings } from './options.js'
import type { Source } from './types.js'

/** A fault is the server's own, so the client may try again. */
export type Verdict =
  | { readonly kind: 'user'; readonly user: unknown }
  | { readonly kind: 'refusal'; readonly reason: MuxError }
  | { readonly kind: 'fault' }

export function authenticate(
  settings: Settings,
  auth: unknown,
  { request, context }: Source,
  report: OnError,
): Promise<Verdict> {
  return new Promise((resolve) => {
    const check = settings.authenticate
    if (!check) return resolve({ kind: 'user', user: undefined })
    const refuse = (reason: MuxError): void => resolve({ kind: 'refusal', reason })
    consult<unknown>(
      () => check(auth, { request, context }),
      (user) => {
        if (user) resolve({ kind: 'user', user })
        else refuse(new MuxError('MUX_REFUSED', 'the login was refused (authenticate)'))
      },
      (error) => {
        if (hasCode(error, 'MUX_REFUSED')) return refuse(error)
        report(error)
        resolve({ kind: 'fault' })
      },
    )
  })
}

/** Checks the `answer` of a client that is logged in. None in time is a fault, or silence would keep it in. */
export function authenticateAgain(
  settings: Settings,
  answer: Promise<unknown>,
  source: Source,
  report: OnError,
): Promise<Verdict> {
  return new Promise((resolve) => {
    const deadline = systemClock.after(settings.loginTimeout, () => resolve({ kind: 'fault' }))
    void answer
      .then(
        (auth) => authenticate(settings, auth, source, report),
        (reason: unknown): Verdict =>
          hasCode(reason, 'MUX_REFUSED') ? { kind: 'refusal', reason } : { kind: 'fault' },
      )
      .then(resolve)
      .finally(() => deadline.stop())
  })
}
