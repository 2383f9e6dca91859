import { v4 as uuid } from 'uuid'
import type { Audience } from '../app/audience.js'
import { End } from '../app/end.js'
import { toWire } from '../app/protocol.js'
import { ignore } from '../callback.js'
import { checkName } from '../engine/names.js'
import { isError } from '../realm.js'
import type { RequestOptions } from '../types/request.js'
import type { Event } from './groups.js'
import { peerClosed, ServerLink, type Admission, type LinkNeeds } from './link.js'

export interface PeerNeeds extends LinkNeeds {
  report(error: unknown, peer?: AppPeer): void
}

/** One login of a client, as the application sees it. types.ts documents it. */
export class AppPeer extends End {
  readonly #link: ServerLink
  #id: string | undefined

  constructor(admission: Admission, server: PeerNeeds) {
    super()
    this.#link = new ServerLink(this, admission, server, (error) => server.report(error, this))
  }

  static linkOf(peer: AppPeer): ServerLink {
    return peer.#link
  }

  get id(): string {
    return (this.#id ??= uuid())
  }

  get user(): unknown {
    return this.#link.user
  }

  get signal(): AbortSignal {
    return this.#link.abortSignal
  }

  protected get audience(): Audience {
    return this.#link.audience
  }

  send(...event: Event): boolean {
    const { channel, reason } = this.#link
    event[0] = toWire(event[0])
    if (!reason) return channel.send(event)
    channel.mux.sealer.discardIn(event)
    return false
  }

  request(name: string, payload?: unknown, options?: RequestOptions): Promise<unknown> {
    const { channel, reason } = this.#link
    if (reason) channel.mux.sealer.discardIn(payload)
    const answer = reason
      ? Promise.reject(reason)
      : channel.requests.ask(toWire(name), payload, options)
    // The client decides whether it rejects, so one that nobody awaits must not end the process.
    answer.catch(ignore)
    return answer
  }

  drained(): Promise<void> {
    return this.#link.whenDrained()
  }

  join(group: string): void {
    checkName(group, 'a group')
    this.#link.join(group)
  }

  leave(group: string): void {
    checkName(group, 'a group')
    this.#link.leave(group)
  }

  reauthenticate(): Promise<boolean> {
    return this.#link.reauthenticate()
  }

  close(reason?: string | Error): void {
    this.#link.dismiss(isError(reason) ? reason : peerClosed(reason))
  }
}
