/** Falsy while a stream goes on, `true` for a normal end or abort, an Error for a failure. */
export type PullEnd = Error | boolean | null

export type PullCallback<T> = (end: PullEnd, value?: T) => void

/** Asks for a value, or with a truthy `abort` stops the stream. Only an abort may omit `callback`. */
export type PullSource<T> = (abort: PullEnd, callback?: PullCallback<T>) => void

/** What a sink needs of a source, which lets other packages' sources fit. */
export type PullRead<T> = (abort: PullEnd, callback: PullCallback<T>) => void

export type PullSink<T> = (read: PullRead<T>) => void

/** Its source gives `In`, and its sink takes `Out`. */
export interface PullDuplex<In, Out = In> {
  readonly source: PullRead<In>
  readonly sink: PullSink<Out>
}

/** A truthy `PullEnd`. */
export type Termination = Error | true
