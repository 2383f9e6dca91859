export { fromWebSocket } from './websocket.js'
