import { Audience, type StatusListener } from '../app/audience.js'
import { End } from '../app/end.js'
import { closeTimeout } from '../app/options.js'
import { toWire } from '../app/protocol.js'
import { toError } from '../errors.js'
import { guard } from '../guard.js'
import type { Dialler } from '../resume/client.js'
import type { RequestOptions } from '../types/request.js'
import { Connector } from './connector.js'
import type { Event } from './sender.js'
import type { TopicHandle } from './topic-handle.js'
import type { ClientOptions } from './types.js'

/** What `createClient` returns. types.ts documents it. */
export class AppClient extends End {
  readonly ready: Promise<void>
  readonly #connector: Connector

  constructor(dialler: Dialler<unknown>, options: ClientOptions) {
    super()
    const { onError = log } = options
    const report = (error: unknown): void => guard(() => onError(toError(error)), log)
    this.#connector = new Connector(dialler, options, new Audience(this, 'connecting', report))
    this.ready = this.#connector.ready.promise
  }

  protected get audience(): Audience {
    return this.#connector.audience
  }

  override readonly onStatus = (listener: StatusListener): (() => void) =>
    this.audience.watch(listener)

  send(...event: Event): boolean {
    event[0] = toWire(event[0])
    return this.#connector.sender.send(event)
  }

  request(name: string, payload?: unknown, options?: RequestOptions): Promise<unknown> {
    const { link, sender } = this.#connector
    // The server may be waiting for this handler, so what it asks must not wait in the queue.
    const isAwaited = this.status !== 'closed' && link?.channel.responder.isCalling(options?.signal)
    if (link && isAwaited) return link.channel.requests.ask(toWire(name), payload, options)
    return sender.request(toWire(name), payload, options)
  }

  drained(): Promise<void> {
    return this.#connector.sender.drained()
  }

  topic(name: string): TopicHandle {
    return this.#connector.topics.open(name)
  }

  close(options?: { timeout?: number }): Promise<void> {
    return this.#connector.close(closeTimeout(options))
  }
}

function log(error: unknown): void {
  console.error('submux:', error)
}
