// How a server hands its clients on. docs/protocol.md has the steps, under "Server and client".
import { Control } from '../app/protocol.js'
import { MuxError } from '../errors.js'
import { systemClock } from '../platform/system-clock.js'
import type { ServerLink } from './link.js'

/** Many things can be the last one under way. Looking costs the hot path nothing, as hooks would. */
const INTERVAL = 5

/** What a peer that is not done in time gets to hear the rest: a second, or a part of a short time. */
const LAST_CHANCE = 1000
const LAST_CHANCE_SHARE = 1 / 4

/** Resolves once `links` is empty, or at `deadline`. Those that are left have then been cut. */
export async function handOn(links: ReadonlySet<ServerLink>, deadline: number): Promise<void> {
  const reason = new MuxError('MUX_CLOSED', 'the server has closed')
  const lastChance = Math.min(LAST_CHANCE, (deadline - systemClock.now()) * LAST_CHANCE_SHARE)
  const leaving = new Set([...links].filter((link) => !link.reason))
  for (const link of leaving) void link.urge(Control.leave)

  await until(deadline - lastChance, () => {
    for (const link of leaving) if (!links.has(link) || moveOn(link, reason)) leaving.delete(link)
    return links.size === 0
  })
  for (const link of links) link.end(reason)
  await until(deadline, () => links.size === 0)
  for (const link of links) {
    link.intake.stop()
    link.cut()
  }
}

/** Returns true once the link has nothing left to do but to end. */
function moveOn(link: ServerLink, reason: Error): boolean {
  if (!link.isHeld || !link.isIdle) return false
  // Not sooner, or a listener's reply would be lost. Not later, or new requests could go on for ever.
  link.closePeer(reason)
  if (link.channel.pendingRequests > 0) return false
  link.end(reason)
  return true
}

export async function until(deadline: number, isDone: () => boolean): Promise<void> {
  while (!isDone() && systemClock.now() < deadline) {
    await new Promise<void>((resolve) => systemClock.after(INTERVAL, resolve).keepAlive())
  }
}
