import { BLOCK, MiB, nextEvent } from './payloads.js'

export async function openChannels(open, kind, count) {
  const channels = []
  while (channels.length < count) channels.push(await open(kind))
  return channels
}

/**
 * Sends to the channels in rotation, as fast as their backpressure allows, until `duration` ms have
 * passed or `count` messages have gone. Returns how many went.
 */
export async function flood(channels, nextMessage, { duration = Infinity, count = Infinity }) {
  const deadline = performance.now() + duration
  let sent = 0
  while (sent < count) {
    const channel = channels[sent++ % channels.length]
    if (!channel.send(nextMessage())) await channel.drained()
    else if (sent % 256 !== 0) continue // the clock costs too much to read for each message
    if (performance.now() >= deadline) break
  }
  return sent
}

/** Events a second, timed until the server's Sink has the last of them. */
export function eventRate(channels, ask, duration, nextMessage = nextEvent) {
  return perSecond(async () => {
    const sent = await flood(channels, nextMessage, { duration })
    await ask('received', sent)
    return sent
  })
}

/** MiB a second in 64 KiB writes, timed in the same way. */
export function byteRate(channel, ask, duration) {
  return perSecond(async () => {
    const sent = BLOCK.length * (await flood([channel], () => BLOCK, { duration }))
    await ask('received', sent)
    return sent / MiB
  })
}

/** Calls of `operation` that settle in a second, with `concurrency` always under way. */
export function operationRate(operation, concurrency, duration) {
  return perSecond(async () => {
    const deadline = performance.now() + duration
    let done = 0
    async function repeat() {
      do {
        await operation()
        done++
      } while (performance.now() < deadline)
    }
    await Promise.all(Array.from({ length: concurrency }, repeat))
    return done
  })
}

async function perSecond(work) {
  const start = performance.now()
  const amount = await work()
  return (amount * 1000) / (performance.now() - start)
}
