import app from './app.js'
import bulk from './bulk.js'
import churn from './churn.js'
import events from './events.js'
import { fanOut } from './fan-out.js'
import kinds from './kinds.js'
import latency from './latency.js'
import longLink from './long-link.js'
import many from './many.js'
import objects from './objects.js'
import requests from './requests.js'
import roundTrips from './round-trips.js'
import scaling from './scaling.js'
import slowLink from './slow-link.js'
import websocket from './websocket.js'
import worn from './worn.js'

export const workloads = {
  events,
  ...kinds,
  worn,
  objects,
  bulk,
  'round-trips': roundTrips,
  requests,
  websocket,
  ...app,
  churn,
  latency,
  many,
  scaling,
  'long-link': longLink,
  'slow-link': slowLink,
  'fan-out-100': fanOut(100),
  'fan-out-1000': fanOut(1000),
}
