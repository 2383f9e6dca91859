import type { PeerSchema } from 'submux'

/** The substreams, as the page sees them. */
export interface Page {
  clock: { incoming: { events: { tick: [now: Date] } } }
  files: {
    outgoing: { requests: { hash: (contents: AsyncIterable<Uint8Array>) => string } }
    incoming: { events: { progress: [bytes: number] } }
  }
}

export type Main = PeerSchema<Page>
