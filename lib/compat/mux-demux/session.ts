import { nextTick } from '#platform'
import { MuxError } from '../../errors.js'
import type { Kind, Packet } from '../../wire/packet.js'
import type { PacketSink } from '../../wire/wire.js'

/** The source of all that arrives. */
export const PEER = 'peer'

/** Stands for a chunk of null on its way out, which today's streams would take for the end. */
export const NULL_CHUNK: unique symbol = Symbol('null')

/** One stream, as its wire and its Duplex both know it. It passes through the engine as the meta. */
export class Line {
  /** The same for both ways. */
  readonly id: string
  /** The peer's is dropped once the engine has had it, as the line of a refused stream lives on. */
  meta: unknown
  /** As its opener sees it. */
  readonly kind: Kind
  /** Our own end does not close it. */
  readonly halfOpen: boolean
  /** The engine's number for our half, once that has sent its open. */
  route: number | undefined
  peerEnded = false
  /** Undefined if the engine has refused it, or once it is destroyed. */
  stream:
    | { peerPaused(paused: boolean): void; peerLeft(reason: Error, footprint: number): void }
    | undefined

  constructor(id: string, meta: unknown, kind: Kind, halfOpen: boolean) {
    this.id = id
    this.meta = meta
    this.kind = kind
    this.halfOpen = halfOpen
  }
}

/** To the engine a stream that stops without an end has failed. To mux-demux it has just closed. */
export class Closing extends MuxError {
  /** What the peer is told before `close`, if anything. */
  readonly last: [event: 'end'] | [event: 'error', reason: unknown] | undefined

  constructor(last?: Closing['last']) {
    super('MUX_CLOSED', 'the stream was closed')
    this.last = last
  }
}

/** What a wire's two halves share: the open streams, and the packets made up for the engine. */
export class Session {
  readonly byId = new Map<string, Line>()
  readonly byRoute = new Map<number, Line>()
  private readonly sink: PacketSink
  private madeUp: [id: string, packet: Packet][] = []

  constructor(sink: PacketSink) {
    this.sink = sink
  }

  bind(line: Line, route: number): void {
    if (line.route !== undefined) this.byRoute.delete(line.route)
    line.route = route
    this.byId.set(line.id, line)
    this.byRoute.set(route, line)
  }

  /** Nothing more is sent or taken for it. */
  forget(line: Line): void {
    this.byId.delete(line.id)
    if (line.route !== undefined) this.byRoute.delete(line.route)
  }

  /** Hands the engine a packet as if from the peer. Not at once: it may be writing. */
  makeUp(id: string, packet: Packet): void {
    if (this.madeUp.push([id, packet]) === 1) nextTick(() => this.catchUp())
  }

  /** What was made up comes before anything that really arrives. */
  catchUp(): void {
    const { madeUp } = this
    if (madeUp.length === 0) return
    this.madeUp = []
    for (const [id, packet] of madeUp) this.sink.packet(PEER, id, packet)
  }
}
