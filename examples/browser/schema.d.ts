import type { PeerSchema, PeerSpec } from 'submux'

export interface Message {
  author: string
  text: string
  at: Date
}

export interface Tick {
  number: number
  value: number
}

/** The named substreams, as the page sees them. */
export interface Page {
  chat: {
    outgoing: { events: { say: [text: string] } }
    incoming: { events: { welcome: [name: string]; message: [message: Message] } }
  }
  feed: { data: Tick }
}

/** Each upload is a stream of its own. */
export interface Upload {
  data: Uint8Array
  incoming: { events: { progress: [bytes: number]; stored: [sha256: string] } }
}

export type Server = PeerSchema<Page>
export type IncomingUpload = PeerSpec<Upload>
