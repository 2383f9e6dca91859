export { fromPort } from './duplex/port.js'
export { fromProcess } from './duplex/process.js'
export { fromDataChannel, fromWebSocket } from './duplex/socket-streams.js'
