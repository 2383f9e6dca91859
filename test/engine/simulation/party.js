import { channelOf } from '../../../dist/engine/channel.js'
import { KiB } from '../../support/streams.js'
import { bytesAt, chooseCargo, chooseSize } from './cargo.js'
import { handle, request } from './requests.js'

const FAILED = 'the application failed it'

/** An application's use of one stream. It enters all that it sends and hears in the transcripts. */
export class Party {
  /** How much it has still to write, as fast as backpressure lets it. */
  #toPour = 0
  /** Set while it waits for 'drain'. */
  #drained
  #wantsEnd = false
  #heardEnd = false
  #hasQuit = false

  /** The `conversation` is shared with the party that has the twin. */
  constructor(application, stream, conversation) {
    const { world, side } = application
    Object.assign(this, { application, world, stream, conversation })
    this.label = `${application.label}'s ${conversation.key}`
    this.sent = conversation.halves[side]
    this.heard = conversation.halves[1 - side]
    this.sent.sender = stream

    // It was refused here, or has failed while the message that holds it was waiting.
    if (stream.destroyed) {
      stream.on('error', () => {})
      if (stream.errored) this.checkCause(stream.errored)
      else world.fail('false end', `${this.label} came destroyed, with no error`)
      return
    }
    const closed = world.expect(this.label, "'close'")
    stream.configure({ allowHalfOpen: world.random.chance(0.5) })
    stream.handle('work', (payload, context) => handle(this, payload, context))
    stream.on('note', (message) => this.#onEvent(message))
    stream.on('drain', () => this.#onDrain())
    stream.on('end', () => this.#onEnd())
    stream.on('error', (error) => this.#onError(error))
    stream.on('close', () => this.#onClose()).on('close', closed)
    // A mux that is closing has ended it, since the peer had and nobody here had asked for it.
    const { life, heardEnd } = channelOf(stream)
    if (application.isClosing && heardEnd && !life.maySend) stream.end()
    if (world.random.chance(0.85)) this.#read()
  }

  get #maySend() {
    return !this.stream.destroyed && !this.stream.writableEnded
  }

  // Its moves

  event(attached) {
    if (!this.#maySend && !attached) return
    const cargo = this.weighed(chooseCargo(this.world.random))
    this.world.note(this.label, 'event', cargo.length)
    try {
      this.#heed(this.stream.send('note', { cargo, attached }))
      this.sent.sentEvent(cargo)
    } catch (error) {
      this.checkCause(error)
    }
  }

  write(size = chooseSize(this.world.random), attached) {
    if (!this.#maySend && !attached) return
    const { stream, sent, world } = this
    world.note(this.label, 'write', size)
    if (this.conversation.isBytes) {
      const bytes = bytesAt(sent.written, size)
      sent.wroteBytes(size)
      return this.#heed(stream.write(bytes))
    }
    const cargo = this.weighed(chooseCargo(world.random, size))
    sent.wrote(cargo)
    this.#heed(stream.write(attached || world.random.chance(0.5) ? { cargo, attached } : cargo))
  }

  /** Sends a new stream inside a message, even if writing to that has had this one evicted. */
  attach() {
    if (!this.#maySend) return
    const attached = this.application.attach()
    if (this.conversation.isBytes || this.world.random.chance(0.5)) this.event(attached)
    else this.write(undefined, attached)
  }

  pour(amount = this.world.random.below(400 * KiB)) {
    this.#toPour += amount
    this.#goOn()
  }

  request() {
    for (let count = this.world.random.pick([1, 1, 4]); count > 0; count--) request(this)
  }

  pause() {
    const { world } = this
    world.note(this.label, 'pause')
    this.#read()
    this.stream.pause()
    world.after(world.random.pick([0, 10, 300, 3000]), () => this.stream.resume())
  }

  /** Ends at once, whatever is queued. */
  end() {
    this.world.note(this.label, 'end')
    this.stream.end()
    this.#stopWaiting()
  }

  fail() {
    this.#quit('fail')
    this.stream.error(new Error(FAILED))
  }

  destroy() {
    this.#quit('destroy')
    this.stream.destroy(this.world.random.pick([undefined, new Error('it was destroyed')]))
  }

  /** Reads to the end. It ends only after a 'drain' that it waits for, so a lost one shows. */
  finish() {
    this.#wantsEnd = true
    this.#read()
    this.#goOn()
  }

  // For its requests too

  weighed(cargo) {
    this.sent.largest = Math.max(this.sent.largest, cargo.length)
    return cargo
  }

  /** Nothing may fail unless the run has given it a reason. */
  checkCause(error) {
    const { conversation, world, application } = this
    if (error.code === 'MUX_LIMIT' && application.scenario.hasLimits) return
    // If the mux has stopped, its onClose is still to come, and checks why.
    const isDisrupted = world.isDisrupted || application.mux.engine.scheduler.closed
    if (error.code !== 'MUX_PROTOCOL' && (conversation.wasQuit || isDisrupted)) return
    // The message that held it may have been dropped, for a reason that is checked there.
    if (conversation.isAttached && error.code === 'MUX_CLOSED') return
    // When both ends are over a limit at once, each takes the other for destroyed.
    if (application.scenario.hasLimits && error.code === 'MUX_CLOSED') return
    world.fail('no cause', `${this.label} got ${error.code}: ${error.message}`)
  }

  #quit(how) {
    this.world.note(this.label, how)
    this.#hasQuit = this.conversation.wasQuit = true
  }

  #read() {
    if (this.heard.isRead) return
    this.heard.isRead = true
    this.stream.on('data', (chunk) => {
      if (this.conversation.isBytes) this.heard.heardBytes(chunk)
      else this.heard.heardChunk(chunk.cargo ?? chunk)
      this.application.receive(chunk.attached)
      this.application.react(this)
    })
  }

  #heed(hasRoom) {
    if (!hasRoom && !this.stream.destroyed)
      this.#drained ??= this.world.expect(this.label, "'drain'")
  }

  #stopWaiting() {
    this.#drained?.()
    this.#drained = undefined
  }

  #goOn() {
    while (this.#toPour > 0 && this.#maySend && !this.#drained) {
      const size = Math.min(this.#toPour, this.world.random.pick([7, 64, 150]) * KiB)
      this.#toPour -= size
      this.write(size)
    }
    if (this.#wantsEnd && this.#maySend && !this.#drained) this.end()
  }

  #onEvent({ cargo, attached }) {
    this.heard.heardEvent(cargo)
    this.application.receive(attached)
    this.application.react(this)
  }

  #onDrain() {
    this.world.note(this.label, 'drained')
    this.#stopWaiting()
    this.#goOn()
  }

  #onEnd() {
    this.world.note(this.label, 'heard the end')
    this.#heardEnd = true
    // A mux that is closing ends a substream that nobody there has asked for, once we have.
    const isUnclaimed = !this.heard.sender && this.application.peer.isClosing
    if (!(isUnclaimed && this.stream.writableEnded)) this.heard.heardEnd()
  }

  #onError(error) {
    this.world.note(this.label, 'failed', error.code ?? error.message)
    if (error.message === FAILED && !this.#hasQuit) this.heard.heardFailure()
    this.checkCause(error)
  }

  #onClose() {
    const { world, stream, label } = this
    world.note(label, 'closed')
    if (!stream.errored && !this.#heardEnd && !this.#hasQuit) {
      world.fail('false end', `${label} closed with neither an end nor an error`)
    }
    this.#stopWaiting()
    this.application.closed(this)
  }
}
