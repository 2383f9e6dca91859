export * from '../app/exports.js'
export { createServer } from './server.js'
export type { Middleware, Peer, Server, ServerOptions, ServerStats, ServerTopic } from './types.js'
