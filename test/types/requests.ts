// Requests, and streams as the fields of a payload.
import { createReadStream } from 'node:fs'
import { Readable, type Writable } from 'node:stream'
import type { Mux, Substream } from 'submux'
import { typeOf } from './expect.js'

interface Calculator {
  requests: {
    add: (terms: number[]) => number
    name(): Promise<string>
    round: (digits?: number) => number
    reset: () => void
  }
}

export async function asking(
  calculator: Substream<Calculator>,
  signal: AbortSignal,
): Promise<void> {
  typeOf(calculator.request('add', [1, 2], { timeout: 100, signal })).is<Promise<number>>()
  typeOf(await calculator.request('name')).is<string>()
  await calculator.request('name', undefined, { timeout: 100 })
  await calculator.request('round')
  await calculator.request('round', 2)
  // @ts-expect-error: no such request
  await calculator.request('subtract', [1, 2])
  // @ts-expect-error: the wrong payload
  await calculator.request('add', '1 + 2')
  // @ts-expect-error: no payload
  await calculator.request('add')
  // @ts-expect-error: options in the payload's place
  await calculator.request('name', { timeout: 100 })
}

export function answering(calculator: Substream<Calculator>): void {
  const remove = calculator.handle('add', (terms, { signal }) => {
    typeOf(terms).is<number[]>()
    typeOf(signal).is<AbortSignal>()
    return terms.length
  })
  typeOf(remove).is<() => void>()
  calculator.handle('add', async (terms) => terms.length)
  calculator.handle('name', () => 'abacus')
  calculator.handle('round', (digits = 0) => digits)
  calculator.handle('reset', () => {})
  calculator.handle('reset', async () => {})
  // @ts-expect-error: no such request
  calculator.handle('subtract', () => 0)
  // @ts-expect-error: the wrong result
  calculator.handle('add', async () => 'three')
  // @ts-expect-error: the wrong payload
  calculator.handle('add', (text: string) => text.length)
}

interface Replies {
  events: { saved: [bytes: number] }
}

interface Store {
  events: { upload: [{ body: Readable; replies: Substream<Replies> }] }
  requests: { run: (command: string) => { stdin: Writable; stdout: Readable } }
}

export async function streamsInPayloads(mux: Mux, store: Substream<Store>): Promise<void> {
  const replies = mux.channel<Replies>()
  store.send('upload', { body: createReadStream('file'), replies })
  store.send('upload', { body: mux.channel(), replies: mux.channel() })
  // @ts-expect-error: not a stream
  store.send('upload', { body: 'text', replies })
  // @ts-expect-error: a channel of another Spec
  store.send('upload', { body: replies, replies: mux.channel<Calculator>() })

  store.on('upload', (upload) => {
    upload.body.pipe(process.stdout)
    upload.replies.send('saved', 1)
    // @ts-expect-error: the wrong argument
    upload.replies.send('saved', 'all')
  })
  store.handle('run', () => ({ stdin: mux.channel(), stdout: Readable.from(['output']) }))
  const { stdin, stdout } = await store.request('run', 'cat')
  stdout.pipe(stdin)
}

interface Tree {
  events: { branch: [child: Substream<Tree>] }
}

export function channelsCarryChannels(mux: Mux, tree: Substream<Tree>): void {
  tree.on('branch', (child) => child.send('branch', mux.channel<Tree>()))
}
