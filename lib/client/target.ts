import { openWebSocket } from '#websocket'
import { DEFAULT_PATH } from '../app/protocol.js'
import { connectionOver } from '../app/transport.js'
import type { Dialler } from '../resume/client.js'

export function diallerFor(target: unknown): Dialler<unknown> {
  const adapt: Dialler<unknown>['adapt'] = (dialled) =>
    connectionOver(dialled, 'the target must give')
  if (typeof target === 'function') return { dial: (attempt) => target(attempt), adapt }
  const url = webSocketUrl(target)
  return { dial: () => openWebSocket(url), adapt }
}

function webSocketUrl(target: unknown): string {
  const url = parse(target)
  if (!url || !/^(http|ws)s?:$/.test(url.protocol)) {
    const given = typeof target === 'string' ? JSON.stringify(target) : String(target)
    throw new TypeError(`the target must be an http(s) or ws(s) URL, or a function, not ${given}`)
  }
  const { protocol, username, password, host, pathname, search } = url
  const user = username || password ? `${username}:${password}@` : ''
  const path = pathname === '/' ? DEFAULT_PATH : pathname
  return `${protocol.replace('http', 'ws')}//${user}${host}${path}${search}`
}

/** In a page it may be relative, or missing. */
function parse(target: unknown = '/'): URL | undefined {
  const text = typeof target === 'string' ? target : (target as Partial<URL> | null)?.href
  try {
    return text === undefined ? undefined : new URL(text, globalThis.location?.href)
  } catch {
    return undefined
  }
}
