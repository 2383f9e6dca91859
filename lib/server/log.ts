import type { Clock } from '../clock.js'

const MOST_A_SECOND = 10

/** The default `onError`. A client can bring errors about, and must not flood the log with them. */
export function createLog(clock: Clock): (error: unknown, peer?: { readonly id: string }) => void {
  let count = 0
  const endSecond = (): void => {
    if (count > MOST_A_SECOND) console.error(`submux: and ${count - MOST_A_SECOND} more errors`)
    count = 0
  }
  return (error, peer) => {
    if (count++ === 0) clock.after(1000, endSecond)
    if (count > MOST_A_SECOND) return
    const prefix = peer ? `submux, peer ${peer.id}:` : 'submux:'
    try {
      console.error(prefix, error)
    } catch {
      // An Error from a client can have properties that the console trips over.
      console.error(prefix, 'an error that cannot be shown')
    }
  }
}
