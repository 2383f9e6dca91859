export * from '../app/exports.js'
export { createClient } from './create.js'
export type { Client, ClientOptions, ClientStatus, ClientTopic } from './types.js'
