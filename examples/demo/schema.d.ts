import type { PeerSchema } from 'submux'

/** The substreams, as the client sees them. */
export interface Client {
  bus: {
    outgoing: { events: { hello: [name: string, key: Buffer] } }
    incoming: {
      events: {
        welcome: [at: Date]
        problem: [error: Error]
        progress: [bytes: number]
        received: [sha256: string]
      }
    }
  }
  file: { data: Buffer }
}

export type Server = PeerSchema<Client>
