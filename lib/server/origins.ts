import type { IncomingMessage } from 'node:http'
import type { Settings } from './options.js'

/**
 * A browser lets any page open a WebSocket to any host, with that host's cookies. It does say which
 * page, and no page can forge that. Other clients name none, and have no cookies to misuse.
 */
export function allowsOrigin({ origins }: Settings, { headers }: IncomingMessage): boolean {
  const { origin, host = '' } = headers
  if (origin === undefined || origins === '*') return true
  if (typeof origins === 'function') return (origins(origin) as unknown) === true
  if (origins) return origins.includes(origin)
  // Cookies take no notice of the port, and a proxy may leave it out.
  const name = hostnameOf(origin)
  return name !== undefined && name === hostnameOf(`http://${host}`)
}

function hostnameOf(url: string): string | undefined {
  return URL.canParse(url) ? new URL(url).hostname : undefined
}
