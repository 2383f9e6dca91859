import { v4 as uuid } from 'uuid'
import { ignore } from '../callback.js'
import { BareMux } from '../engine/bare/mux.js'
import type { Stream } from '../engine/stream.js'
import { MuxError, protocolError } from '../errors.js'
import { guard } from '../guard.js'
import type { BackplaneSubscription } from './backplane.js'
import { decode, encode } from './codec.js'
import type { FailureListener, WatchedBackplane } from './failure.js'
import type { Host } from './host.js'
import { hubClosed, isSubstream } from './protocol.js'
import { Trunk, TrunkPacket } from './trunk.js'

/** For a mux inside the cluster. Each client has been held to its limits already. */
export const UNLIMITED = {
  maxSubstreams: Infinity,
  maxBuffered: Infinity,
  maxMessageSize: Infinity,
}

/** Catches a hub that was gone before the trunk began, of which no gap would tell. */
const TIMEOUT = 30_000

type OnDial = (name: string, stream: Stream) => void

interface Route {
  readonly trunk: Trunk
  readonly mux: BareMux
}

/** Carries dialled streams to and from other hubs, on one trunk for each hub and direction. */
export class Trunks implements FailureListener {
  readonly trunks = new Map<string, Trunk>()
  private readonly host: Host
  private readonly backplane: WatchedBackplane
  private readonly onDial: OnDial
  private readonly subscription: BackplaneSubscription
  /** The trunks that we began, by the other hub. */
  private readonly outgoing = new Map<string, Route>()

  constructor(host: Host, onDial: OnDial) {
    this.host = host
    this.backplane = host.backplane
    this.onDial = onDial
    this.backplane.watch?.((error) => host.warn(error))
    this.subscription = this.backplane.subscribe(host.address('hub', this.backplane.id), this)
    this.ready.catch((error: unknown) => host.warn(error))
  }

  /** Other hubs can reach this one. */
  get ready(): Promise<void> {
    return this.subscription.ready
  }

  dial(peer: string, name: string, stream: Stream): void {
    let route = this.outgoing.get(peer)
    if (!route) {
      const id = uuid()
      this.post(peer, id, TrunkPacket.open)
      route = this.open(peer, id)
      this.outgoing.set(peer, route)
    }
    route.mux.substream('hub').send('dial', { name, stream })
  }

  message(message: Uint8Array, from: string): void {
    try {
      const [id, kind, payload] = decode(this.host, message) as [string, unknown, unknown]
      const trunk = this.trunks.get(id)
      if (trunk) trunk.receive(kind, payload)
      else if (kind === TrunkPacket.open) this.open(from, id)
      else if (kind === TrunkPacket.bytes) this.post(from, id, TrunkPacket.reset)
    } catch (error) {
      this.host.warn(error)
      this.gap(from)
    }
  }

  gap(from: string): void {
    for (const trunk of this.trunks.values()) {
      if (trunk.peer !== from) continue
      trunk.fail(new MuxError('MUX_CLOSED', 'messages from another hub may be lost'))
    }
  }

  /** Every hub has this one subscription, so the warning comes once. */
  failed(error: Error): void {
    this.host.warn(error)
    for (const { peer } of this.trunks.values()) this.gap(peer)
  }

  close(): void {
    this.backplane.closing?.()
    this.subscription.cancel()
    for (const trunk of this.trunks.values()) trunk.fail(hubClosed())
  }

  private open(peer: string, id: string): Route {
    const { clock, asBytes, listenerError: onListenerError } = this.host
    const trunk: Trunk = new Trunk(peer, {
      asBytes,
      post: (kind, payload) => this.post(peer, id, kind, payload),
      closed: () => {
        this.trunks.delete(id)
        if (this.outgoing.get(peer)?.trunk === trunk) this.outgoing.delete(peer)
      },
    })
    this.trunks.set(id, trunk)
    const mux = new BareMux(
      trunk,
      { ...UNLIMITED, id: uuid(), timeout: TIMEOUT, clock, asBytes },
      { onListenerError },
    )
    mux.substream('hub').on('dial', (call: { name?: unknown; stream?: unknown } | undefined) => {
      const { name, stream } = call ?? {}
      if (typeof name === 'string' && isSubstream(stream)) {
        this.onDial(name, stream.on('error', ignore))
      } else {
        trunk.fail(protocolError("another hub's dial lacks a name or a stream"))
      }
    })
    return { trunk, mux }
  }

  /** The backplane may be the application's, and a trunk cannot go on without one of its packets. */
  private post(peer: string, id: string, kind: number, payload?: unknown): void {
    guard(
      () =>
        this.backplane.publish(
          this.host.address('hub', peer),
          encode(this.host, [id, kind, payload]).bytes,
        ),
      (error) => {
        this.host.warn(error)
        this.trunks.get(id)?.fail(new MuxError('MUX_CLOSED', 'another hub cannot be reached'))
      },
    )
  }
}
