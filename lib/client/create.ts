import { ignore } from '../callback.js'
import { aCount, aFunction, aTime, checkOptions, schemas } from '../app/options.js'
import type { Checked, UntypedApp } from '../app/types.js'
import { AppClient } from './client.js'
import { diallerFor } from './target.js'
import type { Client, ClientOptions, Target } from './types.js'

const RULES = {
  auth: ignore,
  validate: schemas,
  onError: aFunction,
  maxMessageSize: aCount(1),
  maxBuffered: aCount(1),
  grace: aTime,
  timeout: aTime,
  minDelay: aTime,
  maxDelay: aTime,
}

/**
 * Connects to a server, and stays connected until it is closed or refused. It can be used at once.
 * In a page, the target may be left out for the page's own origin.
 */
export function createClient<App extends Checked<App> = UntypedApp>(
  ...args:
    | [target?: Target, options?: ClientOptions<NoInfer<App>>]
    | [options: ClientOptions<NoInfer<App>>]
): Client<App> {
  const [first] = args
  const hasTarget =
    args.length > 1 || typeof first !== 'object' || first === null || 'href' in first
  const [target, options = {}] = hasTarget ? args : [undefined, first]
  checkOptions('createClient', options, RULES)
  return new AppClient(diallerFor(target), options as ClientOptions) as unknown as Client<App>
}
