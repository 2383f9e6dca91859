// A list of values as bytes, for the backplane.
import { closeStream, isStream } from '../engine/attachments/foreign.js'
import { MuxError } from '../errors.js'
import type { Handles, ValueSettings } from '../values/handles.js'
import { packAlone, unpackAlone } from '../wire/binary/alone.js'
import type { Kept } from '../wire/binary/message-writer.js'
import type { Environment } from './host.js'
import { VERSION } from './protocol.js'

type Terms = Pick<Environment, 'asBytes' | 'foreignStreams' | 'values'>

const FORMAT = { version: VERSION, what: 'a message from another hub' }

/** Throws for what cannot cross. Streams cannot, and are closed, as in any refused message. */
export function encode(
  terms: Terms,
  values: unknown[],
  extras: Pick<Handles, 'limit' | 'warn'> = {},
): Kept {
  const { foreignStreams } = terms
  const streams: object[] = []
  const kept = packAlone(VERSION, values, settingsOf(terms), {
    ...extras,
    owns: (value) => isStream(value, foreignStreams),
    split: (stream) => [streams.push(stream as object)],
    join: () => undefined,
  })
  if (streams.length === 0) return kept
  for (const stream of streams) closeStream(stream, foreignStreams)
  throw new MuxError('MUX_UNSUPPORTED_VALUE', 'cannot publish a stream, which has only one reader')
}

export function decode(terms: Terms, bytes: Uint8Array): unknown[] {
  return unpackAlone(FORMAT, bytes, settingsOf(terms))
}

function settingsOf({ asBytes, values }: Terms): ValueSettings {
  return values ?? { maxDepth: 256, stacks: true, asBytes }
}
