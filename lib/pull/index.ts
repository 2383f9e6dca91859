export { fromPull } from './from-pull.js'
export { toPull } from './to-pull.js'
export type { PullDuplex } from './types.js'
