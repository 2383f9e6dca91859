import type { Duplex } from 'node:stream'
import { ConnectionStream } from '../../duplex/connection-stream.js'
import { systemClock } from '../../platform/system-clock.js'
import { dataChannelConnection, type DataChannelLike } from '../data-channel.js'
import { webSocketConnection, type WebSocketLike } from '../websocket.js'

/** Reading stops, or the peer is asked to pause, once this much is unread. */
const MOST_UNREAD = 1024 * 1024

/**
 * A transport over a WebSocket, the browser's or the `ws` package's, which may still be connecting.
 * A clean close is the end of the stream; any other closes it early, and one that the peer gave a
 * code for fails it with that.
 */
export function fromWebSocket(webSocket: WebSocketLike): Duplex {
  if (typeof webSocket?.send !== 'function' || typeof webSocket.readyState !== 'number') {
    throw new TypeError("fromWebSocket takes a WebSocket, the browser's or the ws package's")
  }
  return new ConnectionStream(webSocketConnection(webSocket, systemClock), MOST_UNREAD)
}

/**
 * A transport over a WebRTC data channel, which may still be connecting. It has to be ordered and
 * reliable, as it is by default.
 */
export function fromDataChannel(channel: DataChannelLike): Duplex {
  if (typeof channel?.send !== 'function' || typeof channel.readyState !== 'string') {
    throw new TypeError('fromDataChannel takes an RTCDataChannel')
  }
  if (
    !channel.ordered ||
    typeof (channel.maxRetransmits ?? channel.maxPacketLifeTime) === 'number'
  ) {
    const advice = 'leave out ordered, maxRetransmits and maxPacketLifeTime'
    throw new TypeError(`fromDataChannel needs an ordered, reliable channel: ${advice}`)
  }
  return new ConnectionStream(dataChannelConnection(channel, systemClock), MOST_UNREAD)
}
