// A list of values as bytes, for the backplane. It is a message of the binary wire, with the
// version as its first item.
import { closeStream, isStream } from '../engine/attachments/foreign.js'
import { MuxError, protocolError } from '../errors.js'
import { Builder } from '../values/builder.js'
import type { Handles, ValueSettings } from '../values/handles.js'
import { MessageReader } from '../wire/binary/message-reader.js'
import { MessageWriter, type Kept } from '../wire/binary/message-writer.js'
import type { Environment } from './host.js'
import { VERSION } from './protocol.js'

/** Throws for what cannot cross. Streams cannot, and are closed, as in any refused message. */
export function encode(
  { asBytes, foreignStreams }: Pick<Environment, 'asBytes' | 'foreignStreams'>,
  values: unknown[],
  terms: Pick<Handles, 'limit' | 'warn'> = {},
): Kept {
  const streams: object[] = []
  const handles: Handles = {
    ...terms,
    owns: (value) => isStream(value, foreignStreams),
    split: (stream) => [streams.push(stream as object)],
    join: () => undefined,
  }
  const writer = MessageWriter.borrow()
  try {
    const size = writer.write(values, settingsWith(asBytes), handles, VERSION)
    if (streams.length === 0) return writer.keep(size)
  } finally {
    writer.giveBack()
  }
  for (const stream of streams) closeStream(stream, foreignStreams)
  throw new MuxError('MUX_UNSUPPORTED_VALUE', 'cannot publish a stream, which has only one reader')
}

export function decode({ asBytes }: Pick<Environment, 'asBytes'>, bytes: Uint8Array): unknown[] {
  const builder = new Builder(settingsWith(asBytes))
  const message = new MessageReader(bytes, true, builder)
  if (message.head() !== VERSION) {
    throw protocolError(`a message from another hub is not of version ${VERSION}`)
  }
  return message.read(undefined).slice(1)
}

function settingsWith(asBytes: Environment['asBytes']): ValueSettings {
  return { maxDepth: 256, stacks: true, asBytes }
}
