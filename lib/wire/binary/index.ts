import type { Wire } from '../wire.js'
import { BinaryDecoder } from './decoder.js'
import { BinaryEncoder } from './encoder.js'

export const binaryWire: Wire = {
  objects: false,
  links: true,
  fragments: true,
  longestText: -1,
  start: (settings, sink) => {
    const encoder = new BinaryEncoder(settings)
    const decoder = new BinaryDecoder(settings, sink, encoder)
    return { encoder, decoder }
  },
}
