export { reconnect } from './client.js'
export { resumable } from './server.js'
export type { ReconnectOptions, ResumableOptions, ResumableTransport } from './types.js'
