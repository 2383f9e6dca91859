// The requests of one party. Each payload says how the handler at the other end is to behave.
import { chooseCargo, bytesAt, chooseSize, isSame } from './cargo.js'

const MANNERS = ['prompt', 'prompt', 'slow', 'throws', 'rejects', 'callsBack', 'waitsForAbort']

/** The last is longer than a cancelled handler keeps its place. */
const HANDLER_TIMES = [0, 3, 100, 100, 12_000]

const THROWN = 'the handler threw'
const CANCELLED = 'the caller cancelled'

export function request(party) {
  const { world, sent } = party
  const { random } = world
  const manner = random.pick(MANNERS)
  const options = {}
  if (random.chance(0.25)) {
    const controller = new AbortController()
    options.signal = controller.signal
    world.after(random.pick([0, 2, 80]), () => controller.abort(new Error(CANCELLED)))
  } else if (manner === 'waitsForAbort') options.timeout = random.pick([1, 30, 400])
  else options.timeout = random.pick([0, 0, 5, 3_600_000])
  const cargo = party.weighed(chooseCargo(random))
  const attached = random.chance(0.1) ? party.application.attach() : undefined
  const payload = { manner, place: sent.sentRequest(), size: chooseSize(random), cargo, attached }
  void ask(party, payload, options)
}

export function handle(party, { manner, place, size, attached }, context) {
  const { world } = party
  if (place) party.heard.heardRequest(place)
  party.application.receive(attached)
  const result = bytesAt(size, size)
  if (manner === 'prompt') return result
  if (manner === 'throws') throw new Error(THROWN)
  if (manner === 'callsBack') {
    party.sent.callbacks++
    return ask(party, { manner: 'prompt', size: 10 }).then(() => result)
  }
  return new Promise((resolve, reject) => {
    if (manner === 'waitsForAbort') {
      const aborted = world.expect(party.label, "its handler's abort")
      context.signal.addEventListener('abort', aborted)
      context.signal.addEventListener('abort', () => reject(context.signal.reason))
    } else {
      const settle = () => (manner === 'slow' ? resolve(result) : reject(new Error(THROWN)))
      world.after(world.random.pick(HANDLER_TIMES), settle)
    }
  })
}

async function ask(party, payload, options = {}) {
  const { world, label, stream } = party
  const { manner, size } = payload
  const settled = world.expect(label, `the answer to a request (${manner})`)
  world.note(label, 'request', manner)
  try {
    const result = await stream.request('work', payload, options)
    world.note(label, 'answered')
    if (!isSame(result, bytesAt(size, size))) world.fail('order', `${label} got another's answer`)
  } catch (error) {
    world.note(label, 'rejected', error.code ?? error.message)
    const isOwn = error.code === 'MUX_TIMEOUT' ? options.timeout > 0 : error.message === CANCELLED
    const hasEnded = party.sent.sender.writableEnded || party.heard.sender?.writableEnded
    const isExpected = isOwn || error.message === THROWN || (hasEnded && isRefusal(error))
    if (!isExpected) party.checkCause(error)
  }
  settled()
}

function isRefusal({ code }) {
  return code === 'MUX_CLOSED' || code === 'MUX_REFUSED'
}
