// The binary wire's two halves with no mux around them.
import { asBuffer } from '../../dist/buffers.js'
import { binaryWire } from '../../dist/wire/binary/index.js'

const SETTINGS = {
  circular: true,
  maxDepth: 256,
  maxMessageSize: 2 ** 24,
  stacks: true,
  asBytes: asBuffer,
}
const ROUTE = { id: 1, name: undefined, objectMode: true }
const NO_RUN = { run: undefined }

/** Each way in which a message can be spelled. */
export const SPELLINGS = ['alone', 'shaped', 'dense']

/** `receive` gets the run of each packet of messages, and the decoder that can unseal it. */
export function decoderOf(receive, wire = binaryWire) {
  const packet = (_source, _key, { messages }) => messages.forEach((run) => receive(run, decoder))
  const { decoder } = wire.start({ ...SETTINGS, id: 'reader' }, { packet })
  return decoder
}

/** Gives a function that turns messages into one envelope, with the shapes that it needs. */
export function writerOf(spelling) {
  const { encoder } = binaryWire.start({ ...SETTINGS, id: 'writer' }, {})
  if (spelling === 'dense') encoder.learn(1)
  const queue = spelling === 'alone' ? undefined : NO_RUN
  return (...messages) => {
    const sealed = messages.map((message) => encoder.seal(message, undefined, queue))
    encoder.write(ROUTE, { type: 'messages', messages: sealed })
    return Buffer.from(encoder.take(false)[0])
  }
}

/** Each message in `envelope`, with its size and footprint. */
export function readAll(envelope, wire) {
  const read = []
  const receive = (run, decoder) => {
    do read.push({ message: decoder.unseal(run), size: run.size, footprint: decoder.footprint })
    while (run.moveOn?.())
  }
  decoderOf(receive, wire).write(envelope)
  return read
}
