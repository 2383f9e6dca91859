export { fromDataChannel } from './data-channel.js'
export { fromPort } from './port.js'
export { fromProcess } from './process.js'
export { fromWebSocket } from './websocket.js'
