import { channelOf } from '../engine/channel.js'
import { MuxError, toError } from '../errors.js'
import { throwUncaught } from '../guard.js'
import type { DataOf, UntypedSpec } from '../types/spec.js'
import type { Substream } from '../types/substream.js'
import { Feed } from './feed.js'
import { Pump } from './pump.js'
import type { PullDuplex, PullRead, Termination } from './types.js'

/**
 * A substream's data as a pull-stream duplex. An abort or an error on either half closes the
 * substream, and so reaches the other half and the peer.
 */
export function toPull<S = UntypedSpec>(
  substream: Substream<S>,
): PullDuplex<DataOf<S, 'incoming'>, DataOf<S, 'outgoing'>>
export function toPull(substream: Substream): PullDuplex<unknown> {
  if (typeof substream?.configure !== 'function') throw new TypeError('toPull takes a substream')
  const adapter = new Adapter(substream)
  return { source: adapter.feed.source, sink: (read) => adapter.drain(read) }
}

class Adapter {
  readonly feed = new Feed<unknown>({
    take: () => this.#take(),
    aborted: (reason) => this.#stop(reason),
    broke: (error) => this.#broke(error),
  })
  readonly #stream: Substream
  #pump: Pump<unknown> | undefined
  #reading = false

  constructor(stream: Substream) {
    this.#stream = stream
    // The pipeline has to hear of the close even if another listener throws.
    stream.on('end', () => this.#ended()).prependListener('close', () => this.#closed())
    if (stream.readableEnded) this.feed.end(true)
    if (stream.closed) this.#closed()
  }

  drain(read: PullRead<unknown>): void {
    if (this.#pump) throw new TypeError('the sink of a substream takes only one source')
    const stream = this.#stream
    const pump = new Pump(read, {
      put: (value) => this.#write(value),
      ended: (reason) => (reason === true ? stream.end() : this.#stop(reason)),
      broke: (error) => this.#broke(error),
    })
    this.#pump = pump
    if (stream.destroyed || stream.writableEnded) {
      const problem = 'takes no more; to answer after the end of its input, give it allowHalfOpen'
      return pump.abort(stream.errored ?? this.#closedError(problem))
    }
    // The halves of a pull duplex end on their own: the peer's end must not cut this one short.
    stream.configure({ allowHalfOpen: true })
    stream.on('drain', () => pump.resume()).on('error', reportedOnClose)
    stream.on('finish', () => pump.abort(true))
    pump.resume()
  }

  /** It listens only once it is asked, since a reader that falls behind holds up events. */
  #take(): unknown {
    const stream = this.#stream
    if (!this.#reading) stream.on('readable', () => this.feed.serve()).on('error', reportedOnClose)
    this.#reading = true
    return stream.destroyed ? null : stream.read()
  }

  #write(value: unknown): boolean {
    const stream = this.#stream
    if (stream.writableEnded) return false
    try {
      return stream.write(value)
    } catch (error) {
      // A null, or an object for a byte substream.
      this.#stop(error as Error)
      return false
    }
  }

  /** Unlike `destroy`, `error` lets the peer read the values that the sink has already taken. */
  #stop(reason: Termination): void {
    this.#stream.error(reason === true ? this.#closedError('was aborted by its reader') : reason)
    this.#pump?.abort(reason)
    this.feed.end(reason)
  }

  /** The pipeline cannot go on, nor be counted on to hear why, so the mux is told as well. */
  #broke(error: unknown): void {
    this.#stop(toError(error))
    const host = channelOf(this.#stream)?.mux.host
    if (host) host.listenerError(error)
    else throwUncaught(error)
  }

  #ended(): void {
    this.feed.end(true)
    // It would end itself a tick later, and cut short a source that was connected in between.
    if (!this.#stream.allowHalfOpen) this.#stream.end()
  }

  #closed(): void {
    const { errored } = this.#stream
    this.#pump?.abort(errored ?? true)
    // After a clean end this changes nothing, and without one it must not look like one.
    this.feed.end(errored ?? this.#closedError('closed before its end'))
  }

  #closedError(problem: string): MuxError {
    const { name } = this.#stream
    const label = name === undefined ? 'a stream' : `substream ${JSON.stringify(name)}`
    return new MuxError('MUX_CLOSED', `${label} ${problem}`)
  }
}

/** The pipeline gets the failure, so the mux need not warn of it. */
function reportedOnClose(): void {}
