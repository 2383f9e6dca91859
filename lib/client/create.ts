import { ignore } from '../callback.js'
import { aCount, aFunction, aTime, checkOptions, schemas } from '../app/options.js'
import type { AppSpec, UntypedApp } from '../app/types.js'
import { AppClient } from './client.js'
import { diallerFor } from './target.js'
import type { Client, ClientOptions, Target } from './types.js'

const RULES = {
  auth: ignore,
  validate: schemas,
  onError: aFunction,
  maxMessageSize: aCount(1),
  maxBuffered: aCount(512 * 1024),
  grace: aTime,
  timeout: aTime,
  minDelay: aTime,
  maxDelay: aTime,
}

/**
 * Connects to a server, and stays connected until it is closed or refused. It can be used at once.
 * In a page, the target may be left out for the page's own origin, and the options come first.
 */
export function createClient<App extends AppSpec<App> = UntypedApp>(
  target?: Target | ClientOptions<NoInfer<App>>,
  options?: ClientOptions<NoInfer<App>>,
): Client<App> {
  const [to, given = {}] = isOptions(target) && !options ? [undefined, target] : [target, options]
  checkOptions('createClient', given, RULES)
  return new AppClient(diallerFor(to), given as ClientOptions) as unknown as Client<App>
}

function isOptions(value: unknown): boolean {
  return typeof value === 'object' && value !== null && !('href' in value)
}
