import { channelOf } from '../engine/channel.js'
import type { Stream } from '../engine/stream.js'
import { toError } from '../errors.js'
import { withoutStack } from '../without-stack.js'
import type { Host } from './host.js'
import { hubClosed, nameTaken, notFound } from './protocol.js'
import { Trunks } from './trunks.js'

/** A hub's named servers, and the way to those of other hubs. */
export class Servers {
  readonly trunks: Trunks
  /** The stream on which each name's client is sent its connections. */
  readonly listening = new Map<string, Stream>()
  /** The claim or release that is under way for a name. The next one waits for it. */
  readonly changing = new Map<string, Promise<unknown>>()
  private readonly host: Host
  private closed = false

  constructor(host: Host) {
    this.host = host
    this.trunks = new Trunks(host, (name, stream) => this.connect(name, stream))
  }

  listen(name: string, server: Stream): Promise<void> {
    return this.change(name, async () => {
      const { backplane } = this.host
      const address = this.host.address('server', name)
      const onLost = (reason: Error): unknown => server.error(withoutStack(reason))
      await this.trunks.ready
      const holder = this.listening.get(name)
      if (holder && isLeaving(holder)) {
        this.listening.delete(name)
        await this.release(name)
      }
      const isOurs = !this.listening.has(name) && (await backplane.claim(address, onLost))
      if (!isOurs) throw nameTaken(name)
      if (server.destroyed) return backplane.release(address)
      this.listening.set(name, server)
      // Our own end tells the client that the name is free.
      server.configure({ allowHalfOpen: true })
      server.on('end', () => void this.stop(name, server).then(() => server.end()))
      server.on('close', () => void this.stop(name, server)).resume()
      this.host.announce('server-created', name)
    })
  }

  async dial(name: string, stream: Stream): Promise<void> {
    const { backplane } = this.host
    const owner = await backplane.ownerOf(this.host.address('server', name))
    if (owner === undefined) throw notFound(name)
    if (owner === backplane.id) return this.connect(name, stream)
    await this.trunks.ready
    if (this.closed) throw hubClosed()
    this.trunks.dial(owner, name, stream)
  }

  async close(): Promise<void> {
    this.closed = true
    this.trunks.close()
    for (const [name, server] of this.listening) void this.stop(name, server)
    await Promise.allSettled(this.changing.values())
  }

  /** A stream in a message is relayed, with its data, events, requests, errors and backpressure. */
  private connect(name: string, stream: Stream): void {
    const server = this.listening.get(name)
    try {
      if (!server || server.destroyed) throw notFound(name)
      server.send('connection', stream)
    } catch (error) {
      stream.destroy(withoutStack(toError(error)))
    }
  }

  private async stop(name: string, server: Stream): Promise<void> {
    if (this.listening.get(name) !== server) return
    this.listening.delete(name)
    await this.change(name, () => this.release(name))
  }

  private async release(name: string): Promise<void> {
    const { host } = this
    // If this fails, the lease runs out instead.
    await host.backplane.release(host.address('server', name)).catch((error) => host.warn(error))
    host.announce('server-destroyed', name)
  }

  private change(name: string, task: () => Promise<void>): Promise<void> {
    const done = (this.changing.get(name) ?? Promise.resolve()).then(task, task)
    const forget = (): unknown => this.changing.get(name) === done && this.changing.delete(name)
    this.changing.set(name, done)
    done.then(forget, forget)
    return done
  }
}

/** Its end or its failure has arrived, and has only to be delivered. */
function isLeaving(server: Stream): boolean {
  return !channelOf(server).life.isListening
}
