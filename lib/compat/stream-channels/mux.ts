import { Buffer, nextTick } from '#platform'
import { LONGEST_DELAY } from '../../core/defer.js'
import { Mux } from '../../core/mux.js'
import { settingsFrom } from '../../core/options.js'
import { PEER_ENDED } from '../../core/stream-events.js'
import { Substream } from '../../core/substream.js'
import { MuxError } from '../../errors.js'
import type { MuxOptions } from '../../types/mux.js'
import { varintLength, writeVarint } from '../../wire/varint.js'
import type { ChannelsEncoder } from './encoder.js'
import { keepAlive } from './keep-alive.js'
import type { ChannelOptions, Options } from './types.js'
import { channelsWire } from './wire.js'

const LIMIT = 1024
const MESSAGE_LIMIT = 5 * 1024 * 1024

const PRESET: MuxOptions = {
  circular: true,
  keepOpen: true,
  // With no credit, this is how far one reader may fall behind before all input waits.
  window: 64 * 1024,
  // The wire cannot refuse or fail a channel, so past these, data would vanish behind a clean end.
  maxSubstreams: Infinity,
  maxBuffered: Infinity,
}

/** A mux whose channels are one-way streams, under the names that stream-channels gives things. */
export class ChannelsMux extends Mux {
  readonly limit: number
  state: unknown = null
  readonly #engine = Mux.engineOf(this)
  readonly #encoder = this.#engine.encoder as ChannelsEncoder
  #finalized = false
  #stopKeepAlive: (() => void) | undefined

  constructor(options: Options) {
    const limit = options.limit || LIMIT
    const messageLimit = options.messageLimit || MESSAGE_LIMIT
    super(settingsFrom(PRESET, channelsWire({ limit, messageLimit })))
    this.limit = limit
    this.on('connection', (stream: Substream) => this.#arrived(stream))
  }

  createChannel(options?: ChannelOptions): Substream {
    // An id is free once its close is out, which may only be waiting for the end of the tick.
    this.#engine.scheduler.flushNow()
    const stream = this.createWriteStream()
    const channel = Substream.channelOf(stream)
    const id = this.#encoder.lease(channel, Boolean(options?.preallocated))
    const destroy = stream.destroy.bind(stream)
    if (this.#finalized) this.#cutOff(stream)
    return Object.assign(stream, this.#properties(id), {
      preallocate: (length: number) => blankFrame(id, length),
      destroy(...args: [error?: Error]) {
        // The peer will see a clean end, so what was written must not be dropped on the way.
        channel.fail(args[0] ?? 'destroyed')
        return destroy(...args)
      },
    })
  }

  finalize(): void {
    // The caller may be reacting to output, and the scheduler cannot flush from inside a flush.
    nextTick(() => this.#endOutput())
  }

  override setTimeout(milliseconds: number, ontimeout?: () => void): this {
    // Mux's constructor calls it too, to set no timeout.
    if (!(#engine in this)) return this
    if (!(milliseconds >= 0)) throw new RangeError('timeout must be 0 or more milliseconds')
    if (ontimeout) this.once('timeout', ontimeout)
    this.#stopKeepAlive?.()
    if (milliseconds === 0 || milliseconds > LONGEST_DELAY || this.destroyed) return this
    this.#stopKeepAlive = keepAlive(milliseconds, {
      stats: () => this.stats(),
      stalled: () => this.#engine.congested,
      tick: () => this.emit('tick'),
      keepAlive: () => this.#engine.heartbeat.probe(),
      timeout: () => this.emit('timeout'),
    })
    return this
  }

  override destroy(error?: Error): this {
    this.#stopKeepAlive?.()
    // A failing mux aborts its channels, which on this wire would pass for their clean end.
    this.#encoder.stop()
    return super.destroy(error)
  }

  #arrived(stream: Substream): void {
    const channel = Substream.channelOf(stream)
    // The application may never read it, and then nothing else would let go of it.
    stream.once(PEER_ENDED, () => this.#engine.registry.retire(channel, true))
    Object.assign(stream, this.#properties(stream.meta as number))
    if (!this.emit('channel', stream)) stream.destroy()
  }

  #endOutput(): void {
    const { scheduler, registry } = this.#engine
    scheduler.flushAll()
    this.#finalized = true
    this.#encoder.stop()
    this.push(null)
    for (const channel of registry.channels) this.#cutOff(channel.stream)
  }

  #cutOff(stream: Substream): void {
    if (!stream.writable) return
    stream.destroy(new MuxError('MUX_CLOSED', 'the output has been ended by finalize()'))
  }

  #properties(id: number): object {
    return { id, idLength: varintLength(id), stream: this, state: null }
  }
}

function blankFrame(id: number, dataLength: number): Buffer {
  const length = varintLength(id) + dataLength
  const frame = Buffer.alloc(varintLength(length) + length)
  writeVarint(frame, writeVarint(frame, 0, length), id)
  return frame
}
