import { Buffer, nextTick } from '#platform'
import type { Callback } from '../../callback.js'
import { LONGEST_DELAY } from '../../clock.js'
import { channelOf } from '../../engine/channel.js'
import { Mux } from '../../streams/mux.js'
import { settingsFrom } from '../../streams/options.js'
import type { Substream } from '../../streams/substream.js'
import { MuxError } from '../../errors.js'
import { emitGuarded, reportListenerError } from '../../emit.js'
import type { MuxOptions } from '../../types/mux.js'
import { varintLength, writeVarint } from '../../wire/varint.js'
import { EagerMux } from '../eager.js'
import { Backlog } from './backlog.js'
import type { ChannelsEncoder } from './encoder.js'
import { Ids } from './ids.js'
import { keepAlive } from './keep-alive.js'
import { ChannelStream, ID_FREE, INBOX_MOVED } from './stream.js'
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
export class ChannelsMux extends EagerMux {
  readonly limit: number
  state: unknown = null
  readonly #engine = Mux.engineOf(this)
  readonly #encoder = this.#engine.encoder as ChannelsEncoder
  readonly #ids = new Ids()
  readonly #backlog = new Backlog()
  #finalized = false
  #stopKeepAlive: (() => void) | undefined

  constructor(options: Options) {
    const limit = options.limit || LIMIT
    const messageLimit = options.messageLimit || MESSAGE_LIMIT
    const settings = settingsFrom(PRESET, channelsWire({ limit, messageLimit }))
    super({ ...settings, substreamClass: ChannelStream })
    this.limit = limit
    this.on('connection', (stream: ChannelStream) => this.#arrived(stream))
  }

  createChannel(options?: ChannelOptions): Substream {
    const stream = this.createWriteStream()
    const channel = channelOf(stream)
    const id = this.#ids.take(channel)
    this.#encoder.lease(channel, { id, preallocated: Boolean(options?.preallocated) })
    stream.once(ID_FREE, () => this.#ids.free(id)).once('finish', () => stream.emit(ID_FREE))
    if (this.#finalized) this.#cutOff(stream)
    return Object.assign(stream, this.#properties(id), {
      preallocate: (length: number) => blankFrame(id, length),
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
      stalled: () => this.#engine.congested || this.#backlog.stalled,
      tick: () => this.#raise('tick'),
      keepAlive: () => this.#engine.heartbeat.probe(),
      timeout: () => this.#raise('timeout'),
    })
    return this
  }

  override destroy(error?: Error): this {
    this.#stopKeepAlive?.()
    // A failing mux aborts its channels, which on this wire would pass for their clean end.
    if (error) this.#encoder.stop()
    super.destroy(error)
    this.#backlog.clear(error ?? new MuxError('MUX_CLOSED', 'the mux was destroyed'))
    return this
  }

  override _write(chunk: unknown, encoding: BufferEncoding, callback: Callback): void {
    super._write(chunk, encoding, (error) => {
      if (error || this.destroyed) callback(error)
      else this.#backlog.wait(callback)
    })
  }

  #arrived(stream: ChannelStream): void {
    const channel = channelOf(stream)
    const { registry, settings } = this.#engine
    stream.on(INBOX_MOVED, () => {
      if (!channel.heardEnd) return
      // One that nobody is reading may be ignored for good, and must not stop the others.
      this.#backlog.note(channel, channel.inbox.size > settings.window && stream.hasReader())
      // The application may never read it, and then nothing else would let go of it.
      registry.retire(channel, true)
    })
    Object.assign(stream, this.#properties(stream.meta as number))
    if (!this.#raise('channel', stream)) stream.destroy()
  }

  #raise(event: string, ...args: unknown[]): boolean {
    return emitGuarded(this, event, args, (error) => reportListenerError(this, error))
  }

  #endOutput(): void {
    const { scheduler, registry } = this.#engine
    scheduler.flushAll()
    this.#finalized = true
    this.#encoder.stop()
    this.push(null)
    for (const channel of registry.channels) this.#cutOff(channel.stream as Substream)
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
