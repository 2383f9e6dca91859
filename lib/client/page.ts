/** What a page has to tell a client. Elsewhere nothing is heard. */
export interface PageListener {
  /** There may be a network again. */
  back(this: void): void
  /** The page is going for good. */
  gone(this: void): void
}

/** Returns a function that stops listening. */
export function watchPage({ back, gone }: PageListener): () => void {
  const listeners = Object.entries({
    online: back,
    // `persisted` stands for the back/forward cache.
    pageshow: ({ persisted }: PageTransitionEvent) => persisted && back(),
    pagehide: ({ persisted }: PageTransitionEvent) => persisted || gone(),
  }) as [string, EventListener][]
  for (const each of listeners) globalThis.addEventListener?.(...each)
  return () => listeners.forEach((each) => globalThis.removeEventListener?.(...each))
}
