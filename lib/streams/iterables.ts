import type { Readable } from 'node:stream'
import { classOf } from '../realm.js'
import { fromReader } from './web-streams.js'

/** An async generator, or an async iterable that would otherwise cross as `{}` or not at all. */
export function isAsyncSource(value: object): value is AsyncIterable<unknown> {
  const { [Symbol.asyncIterator]: iterate } = value as Partial<AsyncIterable<unknown>>
  if (typeof iterate !== 'function' || 'toJSON' in value) return false
  if (classOf(value) === 'AsyncGenerator') return true
  const properties = Object.values(Object.getOwnPropertyDescriptors(value))
  return properties.every(
    ({ enumerable, value: held }) => !enumerable || typeof held === 'function',
  )
}

/** Whether it is an iterator itself, and so can be gone through only once. */
export function isIterator(source: object): source is AsyncIterator<unknown> {
  return typeof (source as Partial<AsyncIterator<unknown>>).next === 'function'
}

/** Its destruction ends the iteration as `break` would. Whatever the source throws fails it. */
export function fromIterable(source: AsyncIterable<unknown>): Readable {
  let iterator: AsyncIterator<unknown> | undefined = isIterator(source) ? source : undefined
  let done = false
  return fromReader({
    async read() {
      const result = await (iterator ??= source[Symbol.asyncIterator]()).next()
      done = result.done === true
      return result
    },
    cancel: async () => done || iterator?.return?.(),
  })
}
