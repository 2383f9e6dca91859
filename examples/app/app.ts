export type Login = { name: string; password: string }
export type Message = { from: string; text: string; at: Date; room?: string; to?: string }

export interface App {
  toServer: {
    events: { say: [room: string, text: string]; whisper: [to: string, text: string] }
    requests: { search: (words: string) => Message[]; upload: (file: ReadableStream) => string }
  }
  toClient: { events: { whisper: [message: Message]; online: [names: string[]] } }
  topics: { [name: `room:${string}`]: { events: { said: [message: Message] } } }
}
