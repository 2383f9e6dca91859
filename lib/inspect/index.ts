import type { Transform } from 'node:stream'
import { nextTick } from '#platform'
import { objectTransform } from 'through2'
import type { Callback } from '../callback.js'
import { settingsFrom } from '../streams/options.js'
import { MuxError, protocolError, toError, within } from '../errors.js'
import type { MuxOptions } from '../types/mux.js'
import { Describer } from './describer.js'
import { Scanner } from './scanner.js'
import type { InspectedPacket } from './types.js'

export type { InspectedPacket }

/**
 * A transform from a mux's output, on any wire, to `InspectedPacket`s. Damage fails it with a
 * MuxError that has an `offset`, once all that came before has been read.
 */
export function inspect(options: Pick<MuxOptions, 'maxMessageSize' | 'maxDepth'> = {}): Transform {
  const { maxMessageSize, maxDepth } = options
  const settings = settingsFrom({ maxMessageSize, maxDepth })
  // Pushed only after each step, so that what a reader throws is not taken for damage.
  const found: InspectedPacket[] = []
  const describer = new Describer(settings, (packet) => found.push(packet))
  const scanner = new Scanner(settings, describer)
  const stream = objectTransform(
    (chunk: unknown, _encoding: BufferEncoding, callback: Callback) =>
      scan(() => scanner.write(chunk), callback),
    (callback: Callback) =>
      scan(() => {
        scanner.end()
        describer.end()
      }, callback),
  )

  function scan(step: () => void, callback: Callback): void {
    let damage: Error | undefined
    try {
      step()
    } catch (error) {
      damage = located(error, scanner.offset)
    }
    describer.flush()
    for (const packet of found.splice(0)) stream.push(packet)
    if (damage) onceEmpty(stream, () => callback(damage))
    else callback()
  }

  return stream
}

function located(error: unknown, offset: number): MuxError {
  const problem = error instanceof MuxError ? error : protocolError(toError(error).message, error)
  return Object.assign(within(`at offset ${offset}`, problem), { offset })
}

/** A stream that fails drops what it has buffered. */
function onceEmpty(stream: Transform, task: () => void): void {
  if (stream.readableLength === 0) return task()
  // Unlike `on`, this does not start the flow.
  stream.prependOnceListener('data', () => nextTick(() => onceEmpty(stream, task)))
}
