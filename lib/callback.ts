/** What a stream's write, end or destroy calls when it is done. */
export type Callback = (error?: Error | null) => void

/** For an error or a result that is dealt with elsewhere. */
export function ignore(): void {}
