import { ignore } from '../callback.js'
import type { Stream } from '../engine/stream.js'
import { streamsIn } from '../engine/attachments/streams-in.js'
import { channelOf } from '../engine/channel.js'
import { checkName, startOf } from '../engine/names.js'
import { limitError, MuxError } from '../errors.js'
import { consult } from '../guard.js'
import type { Validators } from '../types/spec.js'
import { withoutStack } from '../without-stack.js'
import { hubFailed, isFitForClient } from './failure.js'
import type { Host } from './host.js'
import { Pacer } from './pacer.js'
import { CALLS, hubClosed, isSubstream, reasonOf, VERSION } from './protocol.js'
import type { Call } from './protocol.js'
import { takeEvents } from './publisher.js'
import type { Event } from './room.js'
import type { Servers } from './servers.js'
import type { Topics } from './topics.js'
import type { HubAction, HubOptions } from './types.js'

const LIMIT_OF = { subscribe: 'maxTopics', listen: 'maxNames', dial: 'maxDials' } as const

/** What a hub offers all its clients. */
export interface Services {
  readonly host: Host
  readonly topics: Topics
  readonly servers: Servers
  /** Every client's streams, until the hub closes. */
  streams: Set<Stream> | undefined
}

/** What a client may do. */
export type Policy = Pick<HubOptions<unknown>, 'authorize' | 'validate'> &
  Record<(typeof LIMIT_OF)[Call], number>

/** The hub's side of one client: it checks each call, and passes it on. */
export class Session {
  private readonly services: Services
  private readonly policy: Policy
  private readonly context: unknown
  private readonly pacer: Pacer
  private readonly open: Record<Call, number> = { subscribe: 0, listen: 0, dial: 0 }

  constructor(services: Services, policy: Policy, context: unknown) {
    this.services = services
    this.policy = policy
    this.context = context
    this.pacer = new Pacer(services.host.clock, services.topics.maxBacklog)
  }

  serve(control: Stream): void {
    for (const call of CALLS) control.handle(call, (payload) => this.answer(call, payload))
    control.on('error', ignore).send('hello', { version: VERSION })
  }

  /**
   * A call ends with its stream, however long `authorize` or the backplane takes: an open request
   * would keep the mux from closing. The client cannot just cancel it, which would lose what it had
   * sent ahead of a failure.
   */
  private answer(call: Call, payload: unknown): Promise<void> {
    const { version, name, stream } = Object(payload) as Record<string, unknown>
    if (!isSubstream(stream)) throw withoutStack(badCall('has no stream'))
    for (const other of streamsIn(payload, isSubstream))
      if (other !== stream) discard(stream, other)
    // What the client has sent on it waits until the call is allowed.
    stream.on('error', ignore).pause()
    return new Promise((resolve, reject) => {
      const onClose = (): void => {
        reject(this.services.streams ? withoutStack(reasonOf(stream)) : hubClosed())
      }
      stream.once('close', onClose)
      void this.decide(call, version, name, stream)
        .then(resolve, reject)
        .finally(() => stream.off('close', onClose))
    })
  }

  private async decide(call: Call, version: unknown, name: unknown, stream: Stream): Promise<void> {
    const place = ++this.open[call]
    try {
      if (version !== VERSION) throw badCall(`is not of version ${VERSION}`)
      if (typeof name !== 'string') throw badCall('has no name')
      checkName(name, 'a name')
      this.checkLimit(call, place)
      // A copy, since it is kept, and may have been cut from a longer text.
      await this.perform(call, startOf(name, name.length), stream)
    } catch (error) {
      const reason = this.forClient(error)
      stream.destroy(reason)
      throw reason
    } finally {
      // Not sooner, or a client could pile up calls of `authorize` by giving each one up.
      if (stream.destroyed) this.forget(call, stream)
      else stream.on('close', () => this.forget(call, stream))
    }
  }

  private checkLimit(call: Call, place: number): void {
    const option = LIMIT_OF[call]
    const limit = this.policy[option]
    if (place > limit) throw limitError(`${call} number ${place} of this client`, option, limit)
  }

  private async perform(call: Call, name: string, stream: Stream): Promise<void> {
    const { streams, servers } = this.services
    if (!streams) throw hubClosed()
    streams.add(stream)
    const onFault = (): unknown => this.services.host.retriesFaults && stream.destroy(hubFailed())
    if (!(await this.allows(call, name, onFault))) throw refusal(call, name)
    if (!this.isWanted(stream)) return
    await (call === 'subscribe' ? this.subscribe(name, stream) : servers[call](name, stream))
  }

  /** For after each wait. Throws if the hub has closed meanwhile. */
  private isWanted(stream: Stream): boolean {
    if (!this.services.streams) throw hubClosed()
    return !stream.destroyed
  }

  private forget(call: Call, stream: Stream): void {
    this.open[call]--
    this.services.streams?.delete(stream)
  }

  private async subscribe(name: string, stream: Stream): Promise<void> {
    const validate = this.policy.validate && (await this.schemasFor(name))
    if (!this.isWanted(stream)) return
    stream.configure({ allowHalfOpen: false, validate })
    const room = this.services.topics.open(name)
    room.add(stream)
    await room.ready
    takeEvents(stream, this.pacer, {
      allows: () => this.allows('publish', name),
      publish: (event, allowed) => this.publish(allowed, name, stream, event),
    })
    stream.on('data', (chunk: unknown) => {
      discard(stream, chunk)
      this.fail(stream, new MuxError('MUX_REFUSED', 'a topic carries events, not data'))
    })
    stream.resume()
  }

  private publish(allowed: boolean, name: string, stream: Stream, event: Event): number {
    try {
      if (!allowed) throw refusal('publish', name)
      return this.services.topics.publish(name, event, stream)
    } catch (error) {
      discard(stream, event)
      this.fail(stream, error)
      return 0
    }
  }

  private allows(
    action: HubAction,
    name: string,
    onFault: () => unknown = ignore,
  ): boolean | Promise<boolean> {
    const { authorize } = this.policy
    if (!authorize) return true
    let verdict: boolean | undefined
    let conclude = (allowed: boolean): void => void (verdict = allowed)
    consult(
      () => authorize(action, name, this.context),
      (allowed) => conclude(allowed === true),
      (error) => {
        this.services.host.warn(error)
        onFault()
        conclude(false)
      },
    )
    return verdict ?? new Promise((resolve) => (conclude = resolve))
  }

  private schemasFor(topic: string): Promise<Validators | undefined> {
    return new Promise((resolve, reject) =>
      consult(() => this.policy.validate?.(topic), resolve, reject),
    )
  }

  private fail(stream: Stream, error: unknown): void {
    stream.error(this.forClient(error))
  }

  /** What is not fit for a client is the server's to hear of. */
  private forClient(error: unknown): Error {
    if (isFitForClient(error)) return withoutStack(error)
    this.services.host.warn(error)
    return hubFailed()
  }
}

/** Closes the streams in a value that came by way of `stream`, and that nobody will be given. */
function discard(stream: Stream, value: unknown): void {
  channelOf(stream).mux.sealer.discardIn(value)
}

function badCall(problem: string): MuxError {
  return new MuxError('MUX_PROTOCOL', `a call to the hub ${problem}`)
}

function refusal(action: HubAction, name: string): MuxError {
  const problem = `the hub refused to ${action} ${JSON.stringify(name)} (authorize)`
  return new MuxError('MUX_REFUSED', problem)
}
