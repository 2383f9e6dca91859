// The `#websocket` import picks this file on Node, and browser-websocket.ts elsewhere.
import { WebSocket } from 'ws'

/** Node 20 has none of its own. A later one's cannot be cut, so a dead link would block the exit. */
export function openWebSocket(url: string): object {
  return new WebSocket(url)
}
