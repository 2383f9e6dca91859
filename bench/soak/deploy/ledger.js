// Compares what was sent with what was heard. A record is `what, flow, client, label`:
//
//   sent, queued   the sender has made the call, online or not
//   heard, gap     a listener or a handler has run, or a topic has said that it may have missed some
//   settled        a request has, and `rejected` gives the code if it failed
//   status, error  what either end has been told

const FLOWS = ['client', 'server'].flatMap((end) =>
  ['events', 'requests', 'topic events'].map((kind) => `${end} ${kind}`),
)

const GAP = Symbol('gap')

/** One flow of one client. */
class Account {
  /** Each label's place in the order of sending. */
  sent = new Map()
  queued = []
  heard = []
  /** Requests, oldest first. */
  pending = new Set()

  /** The place of the latest to be heard. What is behind it may still be on its way. */
  get reached() {
    return this.sent.get(this.heard.at(-1)) ?? -1
  }

  /** `mayMiss` is for a topic, which owes nothing before its first event, or across a gap. */
  addTo(totals, mayMiss) {
    const seen = new Set()
    let isExcused = mayMiss
    let latest = -1
    let excused = 0
    for (const label of this.heard) {
      const place = this.sent.get(label)
      if (label === GAP) isExcused = true
      else if (place === undefined) totals.invented++
      else if (seen.has(place)) totals.repeated++
      else {
        seen.add(place)
        if (place < latest) totals.reordered++
        else if (isExcused) excused += place - latest - 1
        latest = Math.max(latest, place)
        isExcused = false
      }
    }
    totals.heard += seen.size
    totals.lost += latest + 1 - seen.size - excused
    totals.lostFromQueue += this.queued.filter((place) => place < latest && !seen.has(place)).length
  }
}

export class Ledger {
  errors = []
  /** `{ end, client, status, time }`. The time is when the record came here. */
  statuses = []
  /** By client, and then by flow. */
  #accounts = new Map()
  /** By flow, the number of rejections with each code. */
  #rejections = Object.fromEntries(FLOWS.map((flow) => [flow, {}]))

  /** From now on, this client is expected to have every flow. */
  open(client) {
    this.#accounts.set(client, new Map(FLOWS.map((flow) => [flow, new Account()])))
  }

  record = (what, flow, client, label) => {
    const account = this.#accounts.get(client)?.get(flow)
    if (what === 'error') this.errors.push(`${flow}, for ${client}: ${label}`)
    else if (what === 'status')
      this.statuses.push({ end: flow, client, status: label, time: performance.now() })
    else if (!account) return
    else if (what === 'heard') account.heard.push(label)
    else if (what === 'gap') account.heard.push(GAP)
    else if (what === 'settled') account.pending.delete(label)
    else if (what === 'rejected')
      this.#rejections[flow][label] = (this.#rejections[flow][label] ?? 0) + 1
    else {
      if (what === 'queued') account.queued.push(account.sent.size)
      if (flow.endsWith('requests')) account.pending.add(label)
      account.sent.set(label, account.sent.size)
    }
  }

  /**
   * Returns a function that lists the flows that have yet to deliver something sent after this call,
   * or to settle a request from before it. Once there are none, all that came before can be judged.
   * A server that has died does not see its requests settle, nor one whose clients went elsewhere.
   */
  mark({ loginsLost = false } = {}) {
    const marks = [...this.#accounts].flatMap(([client, flows]) =>
      [...flows].map(([flow, account]) => ({ client, flow, account, size: account.sent.size })),
    )
    const isBehind = ({ flow, account, size }) => {
      const [oldest] = loginsLost && flow === 'server requests' ? [] : account.pending
      return account.reached < size || account.sent.get(oldest) < size
    }
    return () => marks.filter(isBehind).map(({ client, flow }) => `${flow} of ${client}`)
  }

  /** By flow, for all clients since the start. */
  totals() {
    const totalsOf = (flow) => {
      const totals = { heard: 0, lost: 0, lostFromQueue: 0, repeated: 0, reordered: 0, invented: 0 }
      for (const flows of this.#accounts.values())
        flows.get(flow).addTo(totals, flow === 'server topic events')
      return { ...totals, rejected: { ...this.#rejections[flow] } }
    }
    return Object.fromEntries(FLOWS.map((flow) => [flow, totalsOf(flow)]))
  }

  /** Each as a sentence. When logins have been lost, what had gone out on them may be lost too. */
  violations({ loginsLost = false } = {}) {
    const found = [...this.errors]
    for (const [flow, { rejected, ...counts }] of Object.entries(this.totals())) {
      const { lost, lostFromQueue, repeated, reordered, invented } = counts
      const faults = {
        lost: loginsLost ? 0 : lost,
        'lost from the queue': lostFromQueue,
        repeated,
        reordered,
        'heard but never sent': invented,
      }
      for (const [code, count] of Object.entries(rejected))
        if (!loginsLost || code !== 'MUX_RESUME_FAILED') faults[`rejected with ${code}`] = count
      for (const [fault, count] of Object.entries(faults))
        if (count > 0) found.push(`${flow}: ${count} ${fault}`)
    }
    return found
  }

  /** What one end has been told about one client, in order. */
  statusesOf(client, end = 'client') {
    return this.statuses
      .filter((each) => each.client === client && each.end === end)
      .map(({ status }) => status)
  }
}
