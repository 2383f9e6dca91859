import { ignore } from '../callback.js'
import type { Stream, StreamOptions } from '../engine/stream.js'
import { controlName, reasonOf, VERSION, type Call } from './protocol.js'

/** What a client needs of its mux. */
export interface ClientMux {
  substream(name: string): Stream
  channel(options: StreamOptions): Stream
}

/** The substream for calls, open only while some are under way so that the mux can close. */
interface Control {
  readonly stream: Stream
  /** Settles when the hub says hello. */
  readonly greeted: Promise<void>
  calls: number
}

const callers = new WeakMap<ClientMux, Map<string, Caller>>()

/** A client's way to one hub. */
export class Caller {
  private readonly mux: ClientMux
  private readonly name: string
  private control: Control | undefined
  /** The last `listen` of each name, until it has its answer. */
  private readonly listens = new Map<string, Promise<void>>()
  /** Until the server has attached, its application could be given a call, and refuse it. */
  private attached = false

  private constructor(mux: ClientMux, name: string) {
    this.mux = mux
    this.name = name
  }

  static of(mux: ClientMux, prefix: string): Caller {
    const byPrefix = callers.get(mux) ?? new Map<string, Caller>()
    const caller = byPrefix.get(prefix) ?? new Caller(mux, controlName(prefix))
    callers.set(mux, byPrefix.set(prefix, caller))
    return caller
  }

  /** Hands the twin of `stream` to the hub. If the hub will not have it, both fail. */
  call(call: Call, name: string, stream: Stream): Promise<void> {
    const ready = new Promise<void>((resolve, reject) => {
      const onClose = (): void => {
        // A clean end can overtake the answer.
        if (!stream.readableEnded) reject(reasonOf(stream))
      }
      stream.once('close', onClose)
      this.inTurn(call, name, stream).then(
        () => {
          stream.off('close', onClose)
          resolve()
        },
        (error: Error) => reject(reasonOf(stream.destroy(error))),
      )
    })
    // The stream fails too, so nobody has to look at the promise.
    ready.catch(ignore)
    return ready
  }

  /** A server that was stopped at once must reach the hub, stop and all, before the next one does. */
  private inTurn(call: Call, name: string, stream: Stream): Promise<void> {
    if (call !== 'listen') return this.request(call, name, stream)
    const { listens } = this
    const answer = this.request(call, name, stream, listens.get(name))
    const settled = answer.catch(ignore).then(() => {
      if (listens.get(name) === settled) listens.delete(name)
    })
    listens.set(name, settled)
    return answer
  }

  private async request(
    call: Call,
    name: string,
    stream: Stream,
    after?: Promise<void>,
  ): Promise<void> {
    if (stream.destroyed) throw reasonOf(stream)
    if (!this.control || this.control.stream.destroyed) this.control = this.open()
    const { control } = this
    control.calls++
    try {
      if (after) await after
      if (!this.attached) await Promise.race([control.greeted, abandonment(stream)])
      await control.stream.request(call, { version: VERSION, name, stream })
    } finally {
      if (--control.calls === 0) control.stream.destroy()
      if (this.control?.calls === 0) this.control = undefined
    }
  }

  private open(): Control {
    const stream = this.mux.substream(this.name)
    const greeted = new Promise<void>((resolve, reject) => {
      stream.on('error', ignore).on('close', () => reject(reasonOf(stream)))
      stream.on('hello', () => {
        this.attached = true
        resolve()
      })
    })
    greeted.catch(ignore)
    return { stream, greeted, calls: 0 }
  }
}

/** Rejects once the stream has closed, unless it leaves something that is still to be delivered. */
function abandonment(stream: Stream): Promise<never> {
  return new Promise((_resolve, reject) => {
    stream.once('close', () => stream.backlog === 0 && reject(reasonOf(stream)))
  })
}
