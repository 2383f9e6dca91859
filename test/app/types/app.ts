// The App that the other files here use. It needs none of Node's types.
export interface User {
  id: UserId
  name: string
}

export type UserId = string & { readonly brand: 'UserId' }

export interface App {
  toServer: {
    events: { say: [text: string]; move: (x: number, y: number) => void }
    requests: { add: (terms: number[]) => number; whoami: () => Promise<User> }
  }
  toClient: {
    events: { dm: [from: string, text: string]; tick: [] }
    requests: { confirm: (question: string) => boolean }
  }
  topics: {
    [name: `room:${string}`]: { events: { said: [text: string] } }
    news: { events: { headline: [title: string, rank?: number] } }
  }
}
