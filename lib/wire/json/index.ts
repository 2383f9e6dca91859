import { FRAGMENT_SIZE } from '../packet.js'
import type { Wire, WireSettings } from '../wire.js'
import { JsonDecoder, ObjectDecoder } from './decoder.js'
import { taggedDialect, type Dialect } from './dialect.js'
import { RecordEncoder } from './encoder.js'

/** A wire of records, as objects or as text. */
export function recordWire(
  objects: boolean,
  dialectFor: (settings: WireSettings) => Dialect,
): Wire {
  return {
    objects,
    links: true,
    fragments: true,
    // JSON spends up to six bytes on a character.
    longestText: FRAGMENT_SIZE / 8,
    start(settings, sink) {
      const dialect = dialectFor(settings)
      return {
        encoder: new RecordEncoder(settings, dialect, objects),
        decoder: objects
          ? new ObjectDecoder(settings, sink, dialect)
          : new JsonDecoder(settings, sink, dialect),
      }
    },
  }
}

export const jsonWire: Wire = recordWire(false, taggedDialect)
export const objectWire: Wire = recordWire(true, taggedDialect)
