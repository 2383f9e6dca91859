// What submux/client and submux/server both export.
export { MuxError, type MuxErrorCode } from '../errors.js'
export { registerError } from '../values/error-classes.js'
export { registerType } from '../values/registered-types.js'
export type { AppSpec, Arrived } from './types.js'
