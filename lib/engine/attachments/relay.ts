import { MuxError, toError } from '../../errors.js'
import { withoutStack } from '../../without-stack.js'
import { onAbort } from '../abort.js'
import type { Channel } from '../channel.js'
import type { Job } from '../requests/job.js'
import { DEFAULT_MESSAGE_SIZE } from '../settings.js'

/** One direction between two substreams: data, events, requests, the end and failure. */
export function relay(source: Channel, target: Channel): void {
  const { stream: from, inbox, responder } = source
  const { stream: to, outbox } = target
  from.allowHalfOpen = true
  target.face.fedByRelay()
  // A message can grow many times over where the next link has to spell out its keys.
  if (target.largest === Infinity) target.largest = Math.max(source.largest, DEFAULT_MESSAGE_SIZE)
  let holding = false
  const pace = (hasRoom: boolean): void => {
    // A side that has ended drops what it is given, and will never drain.
    if (hasRoom || holding || !target.life.maySend) return
    holding = true
    inbox.hold()
  }
  const forward = (send: () => boolean): void => {
    try {
      pace(send())
    } catch (error) {
      from.destroy(relayed(toError(error)))
    }
  }
  to.on('drain', () => {
    if (holding) inbox.release()
    holding = false
  })
  responder.fallback = (name, payload, job) => {
    job.relayed = true
    const answer = askOnward(target, name, payload, job)
    pace(!outbox.mustWait())
    return answer
  }
  from.onAny((event, ...args) => forward(() => to.send(event, ...args)))
  from.on('data', (chunk: unknown) => forward(() => to.write(chunk)))
  from.on('end', () => to.end())
  from.on('error', (error: Error) => to.error(relayed(error)))
  const onClose = (): void => {
    if (from.errored) to.error(relayed(from.errored))
    else if (from.readableEnded) to.end()
    else to.destroy()
  }
  if (from.destroyed) return source.mux.clock.microtask(onClose)
  from.on('close', onClose).resume()
  if (from.readableEnded) to.end()
}

/** A callback stays one, since it may have to overtake on the next link too. */
function askOnward(target: Channel, name: string, payload: unknown, job: Job): Promise<unknown> {
  const { signal, isCallback } = job
  const onward = new AbortController()
  const unwatch = onAbort(signal, () => onward.abort(relayed(signal.reason)))
  const answer = target.requests.requester.ask(name, payload, { signal: onward.signal }, isCallback)
  answer.then(unwatch, unwatch)
  return answer.catch((error: unknown) => Promise.reject(relayed(error)))
}

/** The library's errors are likely to have been made here, between two parties that are strangers. */
function relayed<Reason>(reason: Reason): Reason {
  return reason instanceof MuxError ? withoutStack(reason) : reason
}
