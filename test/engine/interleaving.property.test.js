import assert from 'node:assert/strict'
import { Writable } from 'node:stream'
import { setImmediate as nextTurn } from 'node:timers/promises'
import fc from 'fast-check'
import { muxdemux } from 'submux'
import { Mux } from '../../dist/streams/mux.js'
import { rounds } from '../support/matrix.js'

// A scenario is a list of steps at two muxes, and nothing crosses between them until a step says
// so. For a longer search: PROPERTY_RUNS=5000 PROPERTY_SEED=7 npx mocha --timeout 0 <this file>

const SEARCH = {
  numRuns: Number(process.env.PROPERTY_RUNS ?? rounds(30, 100)),
  seed: Number(process.env.PROPERTY_SEED ?? 1),
}

const NAMES = ['objects', 'bytes']

// The actions, and how often each is drawn.
const CALM = { open: 3, deliver: 8, end: 3, pause: 2, resume: 2 }
const TALKING = { write: 2, writeBuffer: 2, emit: 2, send: 2 }
const BREAKING = { error: 1, emitError: 1, destroy: 1, destroyWithError: 1 }

/** A stand-in for one direction of a connection. It holds each chunk until `deliver`. */
class Cable extends Writable {
  #destination
  #held

  constructor(source, destination) {
    super({ objectMode: source.readableObjectMode })
    this.#destination = destination
    source.pipe(this)
  }

  get idle() {
    return this.#held === undefined
  }

  _write(chunk, _encoding, callback) {
    this.#held = { chunk, callback }
  }

  /** An object counts as 50 bytes. */
  deliver(bytes) {
    while (bytes > 0 && this.#held) {
      const { chunk, callback } = this.#held
      if (!this.writableObjectMode && chunk.length > bytes) {
        this.#held.chunk = chunk.subarray(bytes)
        this.#destination.write(chunk.subarray(0, bytes))
        return
      }
      bytes -= chunk.length ?? 50
      this.#held = undefined
      this.#destination.write(chunk)
      callback()
    }
  }
}

/** One life of a name at one side: what it was told to do, and what came of that. */
class Life {
  sent = []
  heard = []
  /** The Life at the other side that it has heard from. */
  twin
  unsettledCallbacks = 0
  failures = []
  sawEnd = false
  closes = 0
  /** Its own side has called `error` or `destroy` on it. */
  broken = false
  #unfinishedLine = ''

  constructor(side, stream) {
    this.side = side
    this.stream = stream
    this.generation = side.livesOf(stream.name).length
    this.label = `${side.label}/${stream.name}/${this.generation}`
    const listen = (event, listener) =>
      stream.on(event, (value) => {
        listener(value)
        side.react()
      })
    listen('data', (chunk) => this.#hearText(chunk.line ?? chunk.toString()))
    listen('end', () => (this.sawEnd = true))
    listen('error', (error) => this.failures.push(error))
    listen('close', () => this.closes++)
    listen('line', (line) => line.startsWith(this.label) || this.heard.push(summary(line)))
  }

  get senders() {
    return [...new Set(this.heard.map((line) => line.split(' ')[0]))]
  }

  perform({ action, size }) {
    const { stream } = this
    if (action in TALKING) return this.#send(action, size)
    // As on any emitter, that would only be one more call of its listeners.
    if (action === 'emitError' && stream.destroyed) return
    this.broken ||= action in BREAKING
    if (action === 'end') stream.end(this.#callback())
    else if (action === 'error') stream.error(new Error(`${this.label} failed`))
    else if (action === 'emitError') stream.emit('error', new Error(`${this.label} failed`))
    else if (action === 'destroyWithError') stream.destroy(new Error(`${this.label} aborted`))
    else stream[action]()
  }

  #send(action, size) {
    const { stream } = this
    if (stream.writableEnded) return
    const line = `${this.label} ${this.sent.length} ${'.'.repeat(size)}\n`
    if (!stream.destroyed) this.sent.push(summary(line))
    if (action === 'writeBuffer') stream.write(Buffer.from(line), this.#callback())
    else if (action !== 'write') stream[action]('line', line)
    else stream.write(stream.writableObjectMode ? { line } : line, this.#callback())
  }

  #callback() {
    this.unsettledCallbacks++
    return () => this.unsettledCallbacks--
  }

  #hearText(text) {
    const lines = (this.#unfinishedLine + text).split('\n')
    this.#unfinishedLine = lines.pop()
    this.heard.push(...lines.map((line) => summary(`${line}\n`)))
  }
}

function summary(line) {
  return `${line.split(' ', 2).join(' ')} (${line.length})`
}

/** A mux, and every substream that it has handed out. */
class Side {
  lives = []
  faults = []
  /** Steps that wait to be taken from inside a listener. */
  reactions = []

  constructor(label, { eager, allowHalfOpen, window }, options) {
    this.label = label
    this.eager = eager
    this.mux = muxdemux(
      { ...options, id: label, keepOpen: true, allowHalfOpen, window },
      eager ? (stream) => this.#track(stream) : undefined,
    )
    for (const event of ['error', 'listenerError', 'foreign']) {
      this.mux.on(event, (fault) => this.faults.push(fault))
    }
  }

  get registry() {
    return Mux.engineOf(this.mux).registry
  }

  livesOf(name) {
    return this.lives.filter((life) => life.stream.name === name)
  }

  open(name) {
    return this.#track(this.mux.substream(name, { objectMode: name === 'objects' }))
  }

  perform(step) {
    if (step.action === 'open') return void this.open(step.name)
    const lives = this.livesOf(step.name)
    const life = (step.onPrevious && lives.at(-2)) || lives.at(-1) || this.open(step.name)
    life.perform(step)
    if (step.reopen) this.open(step.name)
  }

  react() {
    if (this.reactions.length > 0) this.perform(this.reactions.shift())
  }

  /** Does all that a well-behaved application would to finish. Returns whether there was any. */
  windDown(mayEnd) {
    const unasked = NAMES.filter((name) => this.registry.unclaimed.first(name))
    for (const name of unasked) this.open(name)
    const live = this.lives.filter(({ stream }) => !stream.destroyed)
    const paused = live.filter(({ stream }) => stream.isPaused())
    const writable = live.filter(({ stream }) => mayEnd && !stream.writableEnded)
    for (const life of paused) life.perform({ action: 'resume' })
    for (const life of writable) life.perform({ action: 'end' })
    return unasked.length + paused.length + writable.length > 0
  }

  #track(stream) {
    const known = this.lives.find((life) => life.stream === stream)
    if (!known) this.lives.push(new Life(this, stream))
    return known ?? this.lives.at(-1)
  }
}

async function play(steps, sides, cables) {
  for (const step of steps) {
    const side = sides[step.side]
    if (step.action === 'deliver') cables[step.side].deliver(step.bytes)
    else if (step.inListener) side.reactions.push(step)
    else side.perform(step)
    if (step.wait === 'microtask') await Promise.resolve()
    if (step.wait === 'turn') await nextTurn()
  }
  for (const side of sides) side.reactions = []
  // The engine has no timers, so it is at rest once a whole turn has moved nothing.
  for (const mayEnd of [false, true]) {
    for (let busy = true; busy;) {
      await nextTurn()
      busy = cables.some((cable) => !cable.idle)
      for (const cable of cables) cable.deliver(Infinity)
      busy ||= sides.map((side) => side.windDown(mayEnd)).includes(true)
    }
  }
}

/** Finds each life's twin by what it heard, which has to be the start of what one sender sent. */
function assertOrderAndSeparation(side, peer) {
  for (const life of side.lives) {
    const { label, senders, heard } = life
    assert.ok(senders.length <= 1, `${label} heard from ${senders.join(' and ')}`)
    if (senders.length === 0) continue
    life.twin = peer.livesOf(life.stream.name).find((other) => other.label === senders[0])
    assert.ok(life.twin, `${label} heard from ${senders[0]}`)
    const isComplete = life.sawEnd || life.failures[0]?.message === `${life.twin.label} failed`
    const expected = isComplete ? life.twin.sent : life.twin.sent.slice(0, heard.length)
    assert.deepEqual({ [label]: heard }, { [label]: expected })
  }
  for (const name of NAMES) {
    const order = side.livesOf(name).flatMap(({ twin }) => (twin ? [twin.generation] : []))
    assert.deepEqual(
      order,
      [...new Set(order)].sort((x, y) => x - y),
    )
  }
}

function assertAtRest({ lives, faults, mux, registry }) {
  assert.deepEqual(faults, [])
  for (const { label, closes, unsettledCallbacks, failures } of lives) {
    assert.equal(closes, 1, `${label} closed ${closes} times`)
    assert.equal(unsettledCallbacks, 0, `${label} has ${unsettledCallbacks} callbacks unsettled`)
    assert.ok(failures.length <= 1, `${label} failed ${failures.length} times`)
  }
  const { substreams, requests, bufferedIn, bufferedOut } = mux.stats()
  assert.deepEqual([substreams, requests, bufferedIn, bufferedOut], [0, 0, 0, 0])
  const filled = Object.keys(registry).filter((table) => registry[table]?.size > 0)
  assert.deepEqual(filled, [], `${mux.id} has entries left in ${filled.join(', ')}`)
}

/** Unless one of them was broken on purpose, `life` has had all that `twin` sent, and the end. */
function assertNothingLost(life, twin) {
  if (life.broken || twin.broken) return
  const outcome = { heard: life.heard, sawEnd: life.sawEnd, failures: life.failures }
  const expected = { heard: twin.sent, sawEnd: true, failures: [] }
  assert.deepEqual({ [life.label]: outcome }, { [life.label]: expected })
}

const weighted = (weights) =>
  fc.constantFrom(...Object.entries(weights).flatMap(([value, times]) => Array(times).fill(value)))
const sometimes = fc.constantFrom(false, false, false, true)

const stepOf = (weights, side = fc.constantFrom(0, 1)) =>
  fc
    .record({
      side,
      action: weighted(weights),
      name: fc.constantFrom(NAMES[0], ...NAMES),
      // Around a small window, the first credit and a fragment, and well past them all.
      size: fc.constantFrom(0, 0, 0, 0, 300, 5000, 65_500, 150_000),
      bytes: fc.constantFrom(Infinity, Infinity, Infinity, 1, 20, 100, 70_000),
      wait: fc.constantFrom('none', 'none', 'microtask', 'turn', 'turn'),
      onPrevious: sometimes,
      reopen: sometimes,
      inListener: sometimes,
    })
    .map((step) => ({ ...step, [fc.toStringMethod]: () => describeStep(step) }))

/** How a counterexample shows a step. */
function describeStep({ side, action, name, size, bytes, wait, ...flags }) {
  const marks = Object.keys(flags).filter((flag) => flags[flag])
  const what = action === 'deliver' ? [bytes] : [name, action in TALKING && size, ...marks]
  const words = ['ab'[side], action, ...what, wait !== 'none' && `then a ${wait}`]
  return `\n  ${words.filter(Boolean).join(' ')}`
}

const scripted = (steps) =>
  steps.map((step) => ({ name: 'objects', size: 0, bytes: Infinity, ...step }))

const listOf = (step) => fc.array(step, { maxLength: 60, size: 'max' })

/** An eager side is given each substream that its peer opens. Any other has to ask by name. */
const sideSettings = (eager = fc.boolean()) =>
  fc.record({
    eager,
    allowHalfOpen: fc.boolean(),
    window: fc.constantFrom(1, 100, 4096, 100_000, 2 ** 20),
  })

async function playOnLink(wire, settings, steps) {
  const sides = ['a', 'b'].map((id, at) => new Side(id, settings[at], { wire, circular: true }))
  const [a, b] = sides
  await play(steps, sides, [new Cable(a.mux, b.mux), new Cable(b.mux, a.mux)])
  assertOrderAndSeparation(a, b)
  assertOrderAndSeparation(b, a)
  sides.forEach(assertAtRest)
  return sides
}

/** The first mux sends, through one that only forwards, to the last. */
async function playOnChain(wire, settings, steps) {
  const sides = ['a', 'b'].map((id, at) => new Side(id, settings[at], { wire }))
  const [a, b] = sides
  const relay = muxdemux({ wire, keepOpen: true })
  await play(steps, sides, [new Cable(a.mux, relay), new Cable(relay, b.mux)])
  assertOrderAndSeparation(b, a)
  sides.forEach(assertAtRest)
  return sides
}

/** Where each side has had every life of a name, the nth at one side is the twin of the nth. */
function assertPairedInTurn(side, peer) {
  for (const name of NAMES) {
    const twins = peer.livesOf(name)
    assert.equal(side.livesOf(name).length, twins.length, `the lives of ${name} differ in number`)
    for (const life of side.livesOf(name)) {
      const twin = twins[life.generation]
      assert.equal((life.twin ?? twin).label, twin.label)
      assertNothingLost(life, twin)
    }
  }
}

const holds = (settings, steps, check) =>
  fc.assert(fc.asyncProperty(fc.tuple(settings, settings), steps, check), SEARCH)

for (const wire of ['binary', 'json', 'object']) {
  describe(`any interleaving on the ${wire} wire`, () => {
    const eager = sideSettings(fc.constant(true))
    const anyStep = stepOf({ ...CALM, ...TALKING, ...BREAKING })

    it('keeps order on a link, keeps the lives of a name apart, and leaves nothing behind', () =>
      holds(sideSettings(), listOf(anyStep), async (settings, steps) => {
        const [a, b] = await playOnLink(wire, settings, steps)
        if (!a.eager || !b.eager) return
        assertPairedInTurn(a, b)
        assertPairedInTurn(b, a)
      }))

    it('loses nothing on a link unless a substream is broken, however late it is asked for', () =>
      holds(sideSettings(), listOf(stepOf({ ...CALM, ...TALKING })), async (settings, steps) => {
        const [a, b] = await playOnLink(wire, settings, steps)
        assertPairedInTurn(a, b)
        assertPairedInTurn(b, a)
      }))

    it('gives a paused reader all that came before the error, even if it writes meanwhile', async () => {
      const steps = scripted([
        { side: 1, action: 'pause' },
        { side: 0, action: 'write' },
        { side: 0, action: 'error', wait: 'turn' },
        { side: 0, action: 'deliver', wait: 'turn' },
        { side: 1, action: 'write', wait: 'turn' },
      ])
      const [a, b] = await playOnLink(wire, [{}, {}], steps)
      assert.deepEqual(b.lives[0].heard, a.lives[0].sent)
    })

    const senderStep = stepOf({ ...CALM, ...TALKING, ...BREAKING }, fc.constant(0))
    const withReader = (weights) => listOf(fc.oneof(senderStep, stepOf(weights, fc.constant(1))))

    it('keeps order in a chain, keeps the lives of a name apart, and leaves nothing behind', () =>
      holds(sideSettings(), withReader({ ...CALM, ...BREAKING }), async (settings, steps) => {
        await playOnChain(wire, settings, steps)
      }))

    it('keeps a reopened name in a chain behind the large message of its last life', async () => {
      const steps = scripted([
        { side: 0, action: 'write', size: 150_000 },
        { side: 0, action: 'end', reopen: true },
        { side: 0, action: 'write' },
      ])
      const [a, b] = await playOnChain(wire, [{}, { eager: true }], steps)
      assert.deepEqual(
        b.lives.map(({ heard }) => heard),
        a.lives.map(({ sent }) => sent),
      )
    })

    it('loses nothing in a chain whose reader only pauses and resumes', () =>
      holds(eager, withReader({ deliver: 3, pause: 1, resume: 1 }), async (settings, steps) => {
        const [a, b] = await playOnChain(wire, settings, steps)
        for (const sender of a.lives.filter(({ sent, broken }) => sent.length > 0 && !broken)) {
          const reader = b.lives.find(({ twin }) => twin === sender)
          assert.ok(reader, `nobody heard ${sender.label}`)
          assertNothingLost(reader, sender)
        }
      }))
  })
}
