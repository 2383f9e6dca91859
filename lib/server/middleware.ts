import { ignore } from '../callback.js'
import { MuxError } from '../errors.js'

export interface Context {
  readonly peer: object
  readonly kind: 'event' | 'request'
  readonly name: string
  readonly args: readonly unknown[]
}

export type Layer = (context: Context, next: () => Promise<unknown>) => unknown

/**
 * Runs the layers around `run`. The outcome is that of `run`, unless a layer throws: one that only
 * awaits `next()`, or swallows its error, does not change the answer.
 */
export async function runLayers(
  layers: readonly Layer[],
  context: Context,
  run: () => unknown,
  index = 0,
): Promise<unknown> {
  if (index === layers.length) return run()
  let inner: Promise<unknown> | undefined
  let isOver = false
  const next = (): Promise<unknown> => {
    inner ??= isOver
      ? Promise.reject(new TypeError('next() was called after its middleware had returned'))
      : runLayers(layers, context, run, index + 1)
    inner.catch(ignore)
    return inner
  }
  try {
    await layers[index](context, next)
  } finally {
    isOver = true
  }
  if (inner || context.kind === 'event') return inner
  throw new MuxError('MUX_REFUSED', `request ${JSON.stringify(context.name)} was refused (use)`)
}
