// A list of values as bytes that stand alone: a message of the binary wire, behind a version.
import { protocolError } from '../../errors.js'
import { Builder } from '../../values/builder.js'
import type { Handles, ValueSettings } from '../../values/handles.js'
import { MessageReader } from './message-reader.js'
import { MessageWriter, type Kept } from './message-writer.js'
import { ReceivedShapes } from './received-shapes.js'
import type { ShapeTable } from './sent-shapes.js'

/** Throws for what cannot cross. With a new `table`, its `unsent` shapes belong to the result. */
export function packAlone(
  version: number,
  values: unknown[],
  settings: ValueSettings,
  handles?: Handles,
  table?: ShapeTable,
): Kept {
  const writer = MessageWriter.borrow(table)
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
  shapes: ShapeTable['unsent'] = [],
): unknown[] {
  const tables = new ReceivedShapes()
  if (shapes.length > 0) tables.continue(0, 0)
  for (const keys of shapes) tables.add(0, keys)
  const message = new MessageReader(bytes, true, new Builder(settings), tables)
  if (message.head() !== version) throw protocolError(`${what} is not of version ${version}`)
  return message.read(handles).slice(1)
}
