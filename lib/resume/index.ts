export { reconnect } from './duplex/reconnect.js'
export { resumable } from './duplex/resumable.js'
export type { ResumableTransport } from './duplex/types.js'
export type { ReconnectOptions, ResumableOptions } from './options.js'
