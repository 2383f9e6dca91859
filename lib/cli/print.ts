import { once } from 'node:events'
import { createReadStream } from 'node:fs'
import type { Readable } from 'node:stream'
import { inspect, type InspectedPacket } from '../inspect/index.js'
import type { Inspection } from './arguments.js'
import { asJson, asText, MAX_DEPTH } from './format.js'

/** Rejects for damage, after printing all that came before it, and for input that cannot be read. */
export async function printPackets({ file, json, substreams }: Inspection): Promise<void> {
  const input: Readable = file === undefined ? process.stdin : createReadStream(file)
  // The recorded mux may have had its limits raised.
  const packets = inspect({ maxMessageSize: Infinity, maxDepth: MAX_DEPTH })
  const format = json ? asJson : asText
  input.on('error', (cause) => {
    const message = `cannot read ${file ?? 'standard input'}: ${cause.message}`
    packets.destroy(new Error(message, { cause }))
  })
  try {
    for await (const packet of input.pipe(packets) as AsyncIterable<InspectedPacket>) {
      if (substreams && !belongs(packet, substreams)) continue
      if (!process.stdout.write(`${await format(packet)}\n`)) await once(process.stdout, 'drain')
    }
  } finally {
    input.destroy()
  }
}

function belongs({ substream }: InspectedPacket, substreams: readonly string[]): boolean {
  return substream !== undefined && substreams.includes(String(substream))
}
