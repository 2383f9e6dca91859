// A substream's life. docs/architecture.md shows the same table, and a test holds the two together.
//
// It is in three states at once, one from each group. An input moves the group that has a cell for
// it, and where that group's state has none, the input changes nothing.

const FLOW = {
  /** Both ends may send. */
  open: { end: 'ending', peerEnd: 'peerEnded', fail: 'failing', abort: 'failed' },
  /** Our end waits behind what is queued. */
  ending: { flush: 'ended', peerEnd: 'finishing', fail: 'failing', abort: 'failed' },
  /** Only the peer may send. */
  ended: { peerEnd: 'finished', abort: 'failed' },
  /** Only we may send. */
  peerEnded: { end: 'finishing', fail: 'failing', abort: 'failed' },
  /** The peer has ended, and our end waits behind what is queued. */
  finishing: { flush: 'finished', fail: 'failing', abort: 'failed' },
  finished: { abort: 'failed' },
  /** Our failure waits behind what is queued. */
  failing: { flush: 'failed', abort: 'failed' },
  failed: {},
} as const

const OPENING = {
  /** The peer does not know of our half. The first thing that it sends takes its open along. */
  quiet: { announce: 'announced', hold: 'held', reserve: 'unsent' },
  /** It is meant for a message, and is in none yet. */
  unsent: { enclose: 'held', release: 'neverSent' },
  /** It failed before it was in a message. */
  neverSent: { enclose: 'quiet' },
  /** Nothing may go out before something else has: its message, its meta, an older namesake. */
  held: { release: 'quiet' },
  announced: { hold: 'held', withdraw: 'quiet' },
} as const

const DELIVERY = {
  /** What arrives waits until the application is given the substream. */
  waiting: { shelve: 'unclaimed', claim: 'starting', discard: 'discarded' },
  /** The peer opened it, and nobody has asked for it. */
  unclaimed: { claim: 'starting', discard: 'discarded' },
  /** The application has it, and gets a moment to add its listeners. */
  starting: { run: 'running', discard: 'discarded' },
  running: { discard: 'discarded' },
  /** The application's stream has been destroyed. */
  discarded: {},
} as const

export const TABLE = { flow: FLOW, opening: OPENING, delivery: DELIVERY }

type Group = Record<string, Partial<Record<string, string>>>
type InputOf<G extends Group> = { [State in keyof G]: keyof G[State] }[keyof G]

/** These are the inputs that have a cause. */
type Failure = 'fail' | 'abort'

export class Lifecycle {
  #flow: keyof typeof FLOW = 'open'
  #opening: keyof typeof OPENING = 'quiet'
  #delivery: keyof typeof DELIVERY = 'waiting'
  #failure: Error | undefined = undefined

  get flow(): keyof typeof FLOW {
    return this.#flow
  }

  get opening(): keyof typeof OPENING {
    return this.#opening
  }

  get delivery(): keyof typeof DELIVERY {
    return this.#delivery
  }

  /** The latest cause. It is there in `failing` and `failed`, and in no other state. */
  get failure(): Error | undefined {
    return this.#failure
  }

  /** The application may send more. */
  get maySend(): boolean {
    return this.#flow === 'open' || this.#flow === 'peerEnded'
  }

  /** Our end is queued. */
  get isEnding(): boolean {
    return this.#flow === 'ending' || this.#flow === 'finishing'
  }

  /** Our half has nothing queued, and never will have. */
  get isFlushed(): boolean {
    return this.#flow === 'ended' || this.isOver
  }

  /** What arrives is still wanted. */
  get isListening(): boolean {
    return this.#flow === 'open' || this.#flow === 'ending' || this.#flow === 'ended'
  }

  /** Neither half has more to send. */
  get isOver(): boolean {
    return this.#flow === 'finished' || this.#flow === 'failed'
  }

  /** Nothing may go out yet. */
  get isHeld(): boolean {
    return this.#opening === 'held' || this.#opening === 'unsent'
  }

  /** It is meant for a message, and has been in none. */
  get isUnsent(): boolean {
    return this.#opening === 'unsent' || this.#opening === 'neverSent'
  }

  /** The peer expects nothing more from our half: it is flushed, or was never announced. */
  get isSilent(): boolean {
    return !this.isHeld && (this.isFlushed || this.#opening !== 'announced')
  }

  /** The application has yet to be given the substream. */
  get isWaiting(): boolean {
    return this.#delivery === 'waiting' || this.#delivery === 'unclaimed'
  }

  moveFlow(input: Exclude<InputOf<typeof FLOW>, Failure>): void
  moveFlow(input: Failure, cause: Error): void
  moveFlow(input: InputOf<typeof FLOW>, cause?: Error): void {
    this.#flow = next(FLOW, this.#flow, input)
    if (cause && (this.#flow === 'failing' || this.#flow === 'failed')) this.#failure = cause
  }

  moveOpening(input: InputOf<typeof OPENING>): void {
    this.#opening = next(OPENING, this.#opening, input)
  }

  moveDelivery(input: InputOf<typeof DELIVERY>): void {
    this.#delivery = next(DELIVERY, this.#delivery, input)
  }
}

function next<State extends string>(
  group: Record<State, Partial<Record<string, State>>>,
  state: State,
  input: string,
): State {
  return group[state][input] ?? state
}
