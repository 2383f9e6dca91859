import type { Clock } from '../clock.js'
import type { Connection } from '../connection.js'
import { MuxError } from '../errors.js'
import { listenToTarget } from './listen.js'
import { HIGH_WATER, SocketConnection } from './socket-connection.js'
import type { MessageSocket, SocketState } from './socket-connection.js'

/** The part of an RTCDataChannel that the transport uses. */
export interface DataChannelLike {
  binaryType: string
  bufferedAmountLowThreshold: number
  readonly readyState: SocketState
  readonly bufferedAmount: number
  readonly ordered: boolean
  readonly maxRetransmits: number | null
  readonly maxPacketLifeTime: number | null
  send(data: never): void
  close(): void
  addEventListener(type: never, listener: never): void
}

/** What every implementation can receive. */
const LARGEST_MESSAGE = 16 * 1024

/** A connection over an ordered, reliable WebRTC data channel, which may still be connecting. */
export function dataChannelConnection(channel: DataChannelLike, clock: Clock): Connection {
  channel.binaryType = 'arraybuffer'
  channel.bufferedAmountLowThreshold = HIGH_WATER / 2
  const socket: MessageSocket = {
    largestMessage: LARGEST_MESSAGE,
    get state() {
      return channel.readyState
    },
    get buffered() {
      return channel.bufferedAmount
    },
    listen(connection) {
      socket.stopListening = listen(channel, connection)
    },
    send: (message) => channel.send(message as never),
    close: () => channel.close(),
  }
  return new SocketConnection(socket, clock)
}

function listen(channel: DataChannelLike, connection: SocketConnection): () => void {
  return listenToTarget(channel, {
    open: () => connection.opened(),
    message: ({ data }: MessageEvent<string | ArrayBuffer>) => connection.received(data),
    bufferedamountlow: () => connection.retry(),
    close: () => connection.ended(true),
    error({ error }: { error?: unknown }) {
      // On an open channel it means that the peer connection has gone, as when a tab closes.
      if (connection.hasOpened) connection.ended(false)
      else
        connection.fail(
          new MuxError('MUX_CLOSED', 'the data channel could not open', { cause: error }),
        )
    },
  })
}
