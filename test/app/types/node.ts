// Compiled with the DOM's types and without them, where ReadableStream is Node's own.
import { createWriteStream } from 'node:fs'
import { Readable, Writable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import type { Peer } from 'submux/server'
import { typeOf } from '../../types/expect.js'

declare const peer: Peer<{
  toServer: { events: { upload: [body: ReadableStream<Uint8Array>, lines: AsyncIterable<string>] } }
}>

peer.on('upload', async (body, lines) => {
  await pipeline(body, createWriteStream('upload'))
  await pipeline(Readable.fromWeb(body), createWriteStream('upload'))
  await pipeline(Readable.from(lines), createWriteStream('upload'))
  await body.pipeTo(Writable.toWeb(createWriteStream('upload')))
  for await (const line of lines) typeOf(line).is<string>()
  return new Response(body)
})
