// A list of values as bytes that stand alone: a message of the binary wire, behind a version.
import { protocolError } from '../../errors.js'
import { Builder } from '../../values/builder.js'
import type { Handles, ValueSettings } from '../../values/handles.js'
import { MessageReader } from './message-reader.js'
import { MessageWriter, type Kept } from './message-writer.js'

/** Throws for what cannot cross. */
export function packAlone(
  version: number,
  values: unknown[],
  settings: ValueSettings,
  handles?: Handles,
): Kept {
  const writer = MessageWriter.borrow()
  try {
    return writer.keep(writer.write(values, settings, handles, version))
  } finally {
    writer.giveBack()
  }
}

/** `what` names the message in the error for another version. */
export function unpackAlone(
  { version, what }: { readonly version: number; readonly what: string },
  bytes: Uint8Array,
  settings: ValueSettings,
  handles?: Handles,
): unknown[] {
  const message = new MessageReader(bytes, true, new Builder(settings))
  if (message.head() !== version) throw protocolError(`${what} is not of version ${version}`)
  return message.read(handles).slice(1)
}
