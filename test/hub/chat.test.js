import { describeChat } from './chat.js'

describe('the chat example on one hub', () => {
  describeChat(async (serve) => Array(2).fill(await serve()))
})
