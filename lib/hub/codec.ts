// A list of values as bytes, for the backplane. It is a message of the binary wire, with the
// version as its first item.
import { closeStream, isStream, type AnyStream } from '../core/bridge.js'
import { MuxError, protocolError } from '../errors.js'
import { Lowerer } from '../values/lower.js'
import { Raiser } from '../values/raise.js'
import type { Handles, SizeLimit, Tree } from '../values/tree.js'
import { pack, unpackOne } from '../wire/binary/msgpack.js'
import { asBuffer } from '../wire/bytes.js'
import { VERSION } from './protocol.js'

const MAX_DEPTH = 256

const lowerer = new Lowerer({ maxDepth: MAX_DEPTH, stacks: true })
const raiser = new Raiser(MAX_DEPTH)

/** Throws for what cannot cross. Streams cannot, and are closed, as in any refused message. */
export function encode(values: unknown[], limit?: SizeLimit): Uint8Array {
  const streams: AnyStream[] = []
  const handles: Handles = {
    limit,
    owns: isStream,
    lower: (stream) => [streams.push(stream as AnyStream)],
    raise: () => undefined,
  }
  const tree = lowerer.lower(values, handles)
  if (streams.length === 0) return pack([VERSION, ...tree])
  for (const stream of streams) closeStream(stream)
  throw new MuxError('MUX_UNSUPPORTED_VALUE', 'cannot publish a stream, which has only one reader')
}

export function decode(bytes: Uint8Array): unknown[] {
  const { body } = unpackOne(asBuffer(bytes) as Buffer, MAX_DEPTH)
  if (!Array.isArray(body) || body[0] !== VERSION) {
    throw protocolError(`a message from another hub is not of version ${VERSION}`)
  }
  return raiser.raise(body.slice(1) as Tree[])
}
