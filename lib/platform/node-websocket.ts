// The `#websocket` import picks this file on Node, and browser-websocket.ts elsewhere.
import { WebSocket } from 'ws'

/** Node 20 has no WebSocket of its own. */
export function openWebSocket(url: string): object {
  return new (globalThis.WebSocket ?? WebSocket)(url)
}
