import type { Duplex } from 'node:stream'
import { MuxError } from '../errors.js'
import { listenToTarget } from './listen.js'
import { HIGH_WATER, SocketStream, type SocketState } from './socket-stream.js'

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
  channel.binaryType = 'arraybuffer'
  channel.bufferedAmountLowThreshold = HIGH_WATER / 2
  const stream = new SocketStream({
    largestMessage: LARGEST_MESSAGE,
    get state() {
      return channel.readyState
    },
    get buffered() {
      return channel.bufferedAmount
    },
    send: (message) => channel.send(message as never),
    close: () => channel.close(),
  })

  const stopListening = listenToTarget(channel, {
    open: () => stream.opened(),
    message: ({ data }: MessageEvent<string | ArrayBuffer>) => stream.received(data),
    bufferedamountlow: () => stream.retry(),
    close: () => stream.ended(true),
    error({ error }: { error?: unknown }) {
      // On an open channel it means that the peer connection has gone, as when a tab closes.
      if (stream.hasOpened) stream.ended(false)
      else
        stream.destroy(
          new MuxError('MUX_CLOSED', 'the data channel could not open', { cause: error }),
        )
    },
  })
  return stream.once('close', stopListening)
}
