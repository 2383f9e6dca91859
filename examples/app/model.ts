// What the chat would do on any transport. A real one has accounts and a database here.
import { createHash } from 'node:crypto'
import { z } from 'zod'
import type { Message } from './app.js'

const NAME_RULE = 'A name has 1 to 32 characters.'
const MOST_REMEMBERED = 1000
const MOST_FOUND = 5

export const name = z.string(NAME_RULE).trim().min(1, NAME_RULE).max(32, NAME_RULE)
export const text = z.string().trim().min(1).max(2000)
export const account = z.object({ name, password: z.literal('sesame', 'The password is wrong.') })

const recent: Message[] = []

export function post(from: string, room: string, text: string): Message {
  const message = { from, room, text, at: new Date() }
  if (recent.push(message) > MOST_REMEMBERED) recent.shift()
  return message
}

export function search(words: string): Message[] {
  const wanted = words.toLowerCase()
  return recent.filter(({ text }) => text.toLowerCase().includes(wanted)).slice(-MOST_FOUND)
}

/** It holds one chunk at a time, and writes nothing to disk. */
export async function checksum(file: AsyncIterable<Uint8Array>): Promise<string> {
  const hash = createHash('sha256')
  for await (const chunk of file) hash.update(chunk)
  return hash.digest('hex')
}
