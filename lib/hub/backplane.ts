/**
 * What joins one hub to the others: messages by subject, and names with one owner. Subjects and
 * names are any string. A hub has one subscription to a subject, and one claim on a name, at a time.
 */
export interface Backplane {
  /** Tells this hub from every other, past or present. */
  readonly id: string
  /** Sends bytes, of any length, to the other hubs that subscribe. They arrive once, in order. */
  publish(subject: string, message: Uint8Array): void
  subscribe(subject: string, listener: BackplaneListener): BackplaneSubscription
  /** Takes a name, or gives `false` if it has an owner. `onLost` says that it is ours no longer. */
  claim(name: string, onLost: (reason: Error) => void): Promise<boolean>
  /** Gives a name up. It does nothing for one that has been lost. */
  release(name: string): Promise<void>
  /** The `id` of the name's owner. */
  ownerOf(name: string): Promise<string | undefined>
  /** The hub has closed, and has released its names. */
  close(): Promise<void>
}

export interface BackplaneListener {
  message(message: Uint8Array, from: string): void
  /** Messages from this hub may be missing. It comes before any that were sent after them. */
  gap(from: string): void
}

export interface BackplaneSubscription {
  /** What is published once this has settled arrives, or else is reported as a gap. */
  readonly ready: Promise<void>
  cancel(): void
}
