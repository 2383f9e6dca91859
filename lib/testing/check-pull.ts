import type { PullCallback, PullRead, PullSource } from '../pull/types.js'
import { violation, type Violation } from './violation.js'

export interface CheckPullOptions {
  /** Also report an abort after termination, not only an ask. */
  forbidExtraRequests?: boolean
  /** Also report a stream that has neither ended nor been aborted. */
  enforceStreamTermination?: boolean
  /** With `false`, `terminate()` returns the violations, and none is thrown. Default: true. */
  notifyEagerly?: boolean
}

type Rule =
  | 'ask-after-termination'
  | 'request-after-termination'
  | 'callback-never-called'
  | 'callback-called-twice'
  | 'callback-out-of-order'
  | 'value-after-termination'
  | 'never-terminated'

/** A through that changes nothing. It watches one place in one pipeline. */
export interface PullProbe {
  <T>(read: PullRead<T>): PullSource<T>
  /** Says that nothing more will happen, and checks what should have happened by now. */
  terminate(): Violation<Rule>[]
}

/** A probe that checks the pull-stream protocol between the modules on either side of it. */
export function checkPull(options: CheckPullOptions = {}): PullProbe {
  const { forbidExtraRequests, enforceStreamTermination, notifyEagerly = true } = options
  const seen: Violation<Rule>[] = []
  /** The numbers of the requests that wait for an answer, oldest first. */
  const unanswered = new Set<number>()
  let requests = 0
  /** The sink has aborted, or the source has answered with an end or an error. */
  let terminated = false
  let connected = false

  function report(rule: Rule, problem: string): void {
    const found = violation(rule, problem)
    seen.push(found)
    if (notifyEagerly) throw found
  }

  function probe<T>(read: PullRead<T>): PullSource<T> {
    if (connected) throw new TypeError('a probe watches one place: call checkPull for each')
    connected = true
    return (abort, callback) => {
      const request = ++requests
      if (terminated && !abort) {
        report('ask-after-termination', `request ${request} asked for a value after termination`)
      }
      if (terminated && forbidExtraRequests) {
        report('request-after-termination', `request ${request} came after termination`)
      }
      if (abort) terminated = true
      ;(read as PullSource<T>)(abort, callback && watch(request, callback))
    }
  }

  function watch<T>(request: number, callback: PullCallback<T>): PullCallback<T> {
    unanswered.add(request)
    return (end, value) => {
      const [oldest] = unanswered
      if (!unanswered.delete(request)) {
        report('callback-called-twice', `request ${request} was answered again`)
      } else if (oldest !== request) {
        report('callback-out-of-order', `request ${request} was answered before request ${oldest}`)
      }
      if (terminated && !end) {
        report('value-after-termination', `request ${request} got a value after termination`)
      }
      if (end) terminated = true
      callback(end, value)
    }
  }

  function terminate(): Violation<Rule>[] {
    const found = [...seen]
    for (const request of unanswered) {
      found.push(violation('callback-never-called', `request ${request} was never answered`))
    }
    if (enforceStreamTermination && !terminated) {
      found.push(violation('never-terminated', 'the stream has neither ended nor been aborted'))
    }
    // One that was thrown before is thrown again, in case a module swallowed it.
    if (notifyEagerly && found.length > 0) throw found[0]
    return found
  }

  return Object.assign(probe, { terminate })
}
