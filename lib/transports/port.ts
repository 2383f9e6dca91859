import { MuxError } from '../errors.js'
import { listenToEmitter, listenToTarget } from './listen.js'
import { isPortMessage, type Port, type PortListener } from './port-connection.js'

/** A MessagePort, a Worker, a worker's own scope, or Electron's UtilityProcess or parentPort. */
export type PortLike = { postMessage(message: unknown): void } & (
  | { addEventListener(type: never, listener: never): void }
  | { on(type: never, listener: never): unknown }
)

/** What only some of them have. */
interface AnyPort {
  postMessage(message: unknown): void
  on?: unknown
  start?(): void
  readonly window?: unknown
  readonly threadId?: number
  hasRef?(): boolean
  ref?(): void
  unref?(): void
}

/** Any of them as a `Port`. `fail` hears of a worker that never ran. */
export function portOf(port: PortLike, fail: (error: Error) => void): Port {
  const any = port as AnyPort
  // A window hears every origin, and its messages do not come from where we post.
  if (any.window === any) {
    throw new TypeError('fromPort takes no window: post it one port of a MessageChannel instead')
  }
  return {
    post: (message) => any.postMessage(message),
    listen(listener) {
      const stop = any.on ? hearEmitter(any, listener) : hearTarget(any, listener, fail)
      any.start?.()
      return stop
    },
  }
}

function hearEmitter(port: AnyPort, { message, gone }: PortListener): () => void {
  // Node does not repeat 'exit' or 'close' for a late listener, nor keep a worker's exit code.
  if (port.threadId === -1) gone(false)
  else if (hasClosed(port)) gone(true)
  return listenToEmitter(port, {
    // Electron's MessagePortMain and parentPort wrap the value, and the others do not.
    message: (value?: { data?: unknown }) => message(isPortMessage(value) ? value : value?.data),
    close: () => gone(true),
    exit: (code: number) => gone(code === 0),
  })
}

function hearTarget(
  port: AnyPort,
  { message, gone }: PortListener,
  fail: (error: Error) => void,
): () => void {
  return listenToTarget(port, {
    message: ({ data }: MessageEvent) => message(data),
    close: () => gone(true),
    error(event: Event) {
      // A worker outlives an exception, which has a message. It never ran if there is none.
      if (!('message' in event))
        fail(new MuxError('MUX_CLOSED', "the worker's script could not be loaded"))
    },
  })
}

function hasClosed(port: AnyPort): boolean {
  if (port.hasRef?.() !== false) return false
  // Only a closed MessagePort cannot be made to hold the process open.
  port.ref?.()
  const closed = !port.hasRef()
  port.unref?.()
  return closed
}
