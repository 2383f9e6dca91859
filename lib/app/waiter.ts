import { ignore } from '../callback.js'

/** A promise that is settled from outside. Nobody has to await it. */
export class Waiter {
  resolve: () => void = ignore
  reject: (error: Error) => void = ignore
  readonly promise = new Promise<void>((resolve, reject) => {
    this.resolve = resolve
    this.reject = reject
  })

  constructor() {
    this.promise.catch(ignore)
  }

  static rejected(error: Error): Promise<void> {
    const waiter = new Waiter()
    waiter.reject(error)
    return waiter.promise
  }
}
