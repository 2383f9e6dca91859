export type { Backplane, BackplaneListener, BackplaneSubscription } from './backplane.js'
export { dial, listen, subscribe } from './client.js'
export { createHub } from './hub.js'
export type {
  ClientOptions,
  Hub,
  HubAction,
  HubOptions,
  NamedServer,
  Subscription,
  Topic,
} from './types.js'
