// What clients and hubs agree on. docs/protocol.md describes it, under "Hub".
import { channelOf } from '../engine/channel.js'
import { checkEvent } from '../engine/names.js'
import type { Stream } from '../engine/stream.js'
import { MuxError } from '../errors.js'
import { withoutStack } from '../without-stack.js'

export const VERSION = 1

export const DEFAULT_PREFIX = 'submux'

export const GAP = 'gap'

/** The requests that a client makes. */
export const CALLS = ['subscribe', 'listen', 'dial'] as const

export type Call = (typeof CALLS)[number]

/** The substream that they are made on. */
export function controlName(prefix: string): string {
  if (typeof prefix !== 'string') throw new TypeError('prefix must be a string')
  return `${prefix}:hub`
}

/** Only a hub raises these on a subscription. */
function isNotice(event: string): boolean {
  return event === GAP || event.startsWith('submux:')
}

/** Throws for an event that may not be published. */
export function checkPublishable(event: [string, ...unknown[]]): void {
  checkEvent(event, { label: 'a topic' })
  if (!isNotice(event[0])) return
  const problem = `cannot publish ${JSON.stringify(event[0])}, which only the hub may raise`
  throw new MuxError('MUX_UNSUPPORTED_VALUE', problem)
}

/** Any stream that arrives in a message is one. */
export function isSubstream(value: unknown): value is Stream {
  return typeof value === 'object' && value !== null && channelOf(value) !== undefined
}

export function notFound(name: string): MuxError {
  return withoutStack(new MuxError('MUX_NOT_FOUND', `nobody listens as ${JSON.stringify(name)}`))
}

export function nameTaken(name: string): MuxError {
  return new MuxError('MUX_NAME_TAKEN', `another server listens as ${JSON.stringify(name)}`)
}

export function hubClosed(): MuxError {
  return withoutStack(new MuxError('MUX_CLOSED', 'the hub has closed'))
}

/** Why a call has failed, once its stream has closed. */
export function reasonOf(stream: Stream): Error {
  return stream.errored ?? new MuxError('MUX_CLOSED', 'the stream closed before the hub answered')
}
