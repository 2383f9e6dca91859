export interface Message {
  from: string
  text: string
  at: Date
}

/** One type for both ends. */
export interface App {
  toServer: {
    events: { say: [room: string, text: string]; dm: [to: string, text: string] }
    requests: {
      search: (words: string) => Message[]
      upload: (file: { name: string; body: ReadableStream<Uint8Array> }) => { size: number }
    }
  }
  toClient: { events: { dm: [message: Message]; online: [names: string[]] } }
  topics: { [name: `room:${string}`]: { events: { said: [message: Message] } } }
}
