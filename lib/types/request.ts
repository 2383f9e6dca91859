export interface RequestOptions {
  /** Milliseconds after which the request is cancelled, and rejects with `MUX_TIMEOUT`. 0 is never. */
  timeout?: number
  signal?: AbortSignal
}

export interface RequestContext {
  /** Aborts when the request is cancelled or its substream fails. */
  readonly signal: AbortSignal
}
