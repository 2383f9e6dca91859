import { BareMux } from '../../../dist/engine/bare/mux.js'
import { Party } from './party.js'
import { Transcript } from './transcript.js'

/** One end: a bare mux, and an application that uses it at random. */
export class Application {
  peer
  /** Those whose streams have yet to close. */
  parties = new Set()
  isClosing = false
  isClosed = false
  #isFinishing = false
  /** By key, for both ends. */
  #conversations
  #streams = new Set()
  /** How many substreams of each name it has had. The nth here is the twin of the peer's nth. */
  #counts = new Map()
  #ownNames = new Set()
  #lastId = 0

  constructor(world, scenario, side, connection, conversations) {
    Object.assign(this, { world, scenario, side, connection, label: 'AB'[side] })
    this.#conversations = conversations
    this.mux = new BareMux(
      connection,
      {
        ...scenario.options[side],
        id: this.label,
        // A stack's length would depend on who has started the run.
        stacks: false,
        clock: world.clock,
      },
      {
        onStream: world.random.chance(0.8) ? (stream) => this.#adoptNamed(stream) : undefined,
        onListenerError: (error) => world.fail('a listener threw', error.stack),
        onClose: (error) => this.#onClose(error),
      },
    )
  }

  /** Makes one move, on the given party if the move needs one. */
  act(party = this.world.random.pick([...this.parties])) {
    const { random } = this.world
    const action = random.pick(this.scenario.actions)
    if (action === 'stall') this.#stall()
    else if (action === 'ping') void this.#ping()
    else if (action === 'open' || !party) this.open()
    else party[action]()
    if (random.chance(0.3)) this.claim()
  }

  /** Now and then, makes a move from inside a listener. */
  react(party) {
    if (!this.#isFinishing && !this.scenario.transfer && this.world.random.chance(0.03)) {
      this.act(party)
    }
  }

  /** Opens a new name, which the peer sometimes opens at the same moment. */
  open() {
    const { random } = this.world
    const name = this.#newKey(random.pick(['bytes', 'values']))
    this.#ownNames.add(name)
    if (random.chance(0.15)) this.peer.#ask(name)
    return this.#ask(name)
  }

  /** Makes a stream for a message to carry. */
  attach() {
    const key = this.#newKey(this.world.random.pick(['bytes-attached', 'values-attached']))
    const stream = this.mux.channel({ objectMode: !key.startsWith('bytes') })
    const party = this.#adopt(stream, key)
    // What is written now has to wait for the message.
    if (this.world.random.chance(0.5)) party.write()
    return { key, stream }
  }

  receive(attached) {
    if (attached) this.#adopt(attached.stream, attached.key)
  }

  /** Asks for the substreams that the peer has opened, and that wait for that. */
  claim() {
    const { channels } = this.mux.engine.registry
    const waiting = [...channels].filter(({ life }) => life.delivery === 'unclaimed')
    for (const { name } of waiting) this.#ask(name)
  }

  /** A name whose substream had a twin is sometimes opened again at once. */
  closed(party) {
    const { name } = party.stream
    this.parties.delete(party)
    const mayReopen = this.#ownNames.has(name) && party.heard.sender && !this.#isFinishing
    if (mayReopen && this.world.random.chance(0.4)) this.#ask(name)
  }

  disrupt(how) {
    const { world, connection } = this
    world.note(this.label, `disruption: ${how}`)
    world.isDisrupted = true
    world.isCut ||= how !== 'close'
    if (how === 'close') this.close()
    else if (how === 'destroy') this.mux.destroy(world.random.pick([undefined, new Error('gone')]))
    else if (how === 'truncate') connection.truncate()
    else {
      for (const end of [connection, connection.peer]) {
        const error = world.random.chance(0.5) ? new Error('reset') : undefined
        end.cut(world.random.pick([0, 20, 40_000]), error)
      }
    }
  }

  close() {
    this.isClosing = true
    this.mux.close()
  }

  /** From now on it reads each stream to its end, and ends it. */
  finish() {
    this.#isFinishing = true
    for (const party of this.parties) party.finish()
  }

  #newKey(kind) {
    return `${kind}-${this.label}${++this.#lastId}`
  }

  #ask(name) {
    const stream = this.mux.substream(name, { objectMode: !name.startsWith('bytes') })
    // One that this end has refused will never have a twin.
    if (stream.destroyed && !this.#streams.has(stream)) {
      return this.#adopt(stream, this.#newKey('refused'))
    }
    return this.#adoptNamed(stream) ?? [...this.parties].find((it) => it.stream === stream)
  }

  #adoptNamed(stream) {
    if (this.#streams.has(stream)) return undefined
    const count = (this.#counts.get(stream.name) ?? 0) + 1
    this.#counts.set(stream.name, count)
    return this.#adopt(stream, `${stream.name}#${count}`)
  }

  #adopt(stream, key) {
    const party = new Party(this, stream, this.#conversation(key))
    this.world.note(party.label, 'opened')
    this.#streams.add(stream)
    if (stream.destroyed) return party
    this.parties.add(party)
    if (this.#isFinishing) party.finish()
    return party
  }

  #conversation(key) {
    if (!this.#conversations.has(key)) {
      this.#conversations.set(key, {
        key,
        isBytes: key.startsWith('bytes'),
        isAttached: key.includes('attached'),
        wasQuit: false,
        halves: ['A', 'B'].map((from) => new Transcript(this.world, `${key} from ${from}`)),
      })
    }
    return this.#conversations.get(key)
  }

  #stall() {
    const milliseconds = this.world.random.pick([5, 200, 200, 4000])
    this.world.note(this.label, 'stall', milliseconds)
    this.connection.stall(milliseconds)
  }

  async #ping() {
    const { world, label } = this
    const settled = world.expect(label, 'a pong')
    try {
      world.note(label, 'pong', await this.mux.engine.ping())
    } catch (error) {
      if (!this.mux.engine.scheduler.closed)
        world.fail('no cause', `${label}'s ping got ${error.message}`)
    }
    settled()
  }

  #onClose(error) {
    const { world, label } = this
    world.note(label, 'mux closed', error?.code ?? error?.message)
    if (this.isClosed) world.fail('waiters', `${label} got onClose twice`)
    this.isClosed = true
    if (error?.code === 'MUX_TIMEOUT' && this.scenario.options[this.side].timeout > 0) {
      world.isDisrupted = world.isCut = true
    }
    // A cut may fall inside a packet. Otherwise neither mux may find fault with the other.
    const isBroken = error?.code === 'MUX_PROTOCOL' && !error.message.includes('the input ends')
    if (isBroken || (error ? !world.isCut : !world.isDisrupted)) {
      world.fail('no cause', `${label}'s mux closed with ${error?.stack}`)
    }
  }
}
