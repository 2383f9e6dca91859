// What an engine may hold at any moment, and that it holds nothing in the end.
import { channelOf } from '../../../dist/engine/channel.js'
import { FRAGMENT_SIZE, INITIAL_CREDIT, PACKET_COST } from '../../../dist/wire/packet.js'
import { MiB } from '../../support/streams.js'

const TALLIES = ['incoming', 'decoded', 'outgoing', 'answers', 'handlers', 'controls']

/** Once one of the others is over its limit, handlers wait, but what they have begun goes on. */
const HARD_LIMITS = new Set(['incoming', 'decoded', 'outgoing', 'controls'])

const LARGEST_WINDOW = 16 * MiB

/** More than a message takes beside its cargo. */
const WRAPPING = 256 + PACKET_COST

export function checkBounds({ world, label, mux, parties, scenario, side }) {
  const { account, registry } = mux.engine
  for (const name of TALLIES) {
    const { used, limit } = account[name]
    if (used >= 0 && (used <= limit || !HARD_LIMITS.has(name))) continue
    world.fail('memory', `${label}'s tally of ${name} is at ${used}, with a limit of ${limit}`)
  }
  for (const name of ['incoming', 'outgoing']) {
    let held = 0
    for (const channel of registry.channels) held += channel.holds(name)
    if (held === account[name].used) continue
    world.fail('memory', `${label} holds ${held} ${name}, but counts ${account[name].used}`)
  }
  for (const party of parties) checkUnread(party, scenario.options[side].window)
}

/** A message in fragments is repaid as it arrives, so it counts as the one packet, on top. */
function checkUnread(party, fixedWindow) {
  const { world, label, stream, heard } = party
  const { inbox, inlets } = channelOf(stream)
  const tuned = Math.min(inlets[0]?.window.size ?? 0, LARGEST_WINDOW)
  if (!fixedWindow && tuned > (party.window ?? MiB)) {
    party.window = tuned
    world.note(label, 'window grew', tuned)
  }
  const window = Math.max(fixedWindow ?? party.window ?? MiB, INITIAL_CREDIT)
  const fragmented = heard.largest + WRAPPING > FRAGMENT_SIZE ? heard.largest : 0
  const most = window + FRAGMENT_SIZE + fragmented + (1 + heard.callbacks) * WRAPPING
  if (inbox.size > most) world.fail('memory', `${label} has ${inbox.size} unread, over ${most}`)
}

export function checkEmpty({ world, label, mux }) {
  const { account, registry, workload, heartbeat, scheduler } = mux.engine
  const sizes = {
    'account.growth': account.growth,
    'account.writers': account.writers,
    'registry.channels': registry.channels.size,
    'registry.named': registry.named.size,
    'registry.unclaimed': registry.unclaimed.size,
    'registry.unpaired': registry.unpaired.size,
    'registry.unpairedNames': registry.unpairedNames.size,
    'registry.inlets': registry.inlets.size,
    'registry.liveCount': registry.liveCount,
    'workload.running': workload.running,
    'workload.waiting': workload.waiting.size,
    'workload.results': workload.results.size,
    'workload.strays': workload.strays.size,
    'heartbeat.pings': heartbeat.pings.size,
    'scheduler.senders': scheduler.senders.size,
  }
  for (const name of TALLIES) sizes[`account.${name}`] = account[name].used
  for (const [name, size] of Object.entries(sizes)) {
    if (size !== 0) world.fail('tables', `${label}'s ${name} is left at ${size}`)
  }
}
