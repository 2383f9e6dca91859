import events from './events.js'

export default {
  ...events,
  title: 'five-field events over 16 substreams of a WebSocket',
  entrants: ['submux-ws', 'socket.io'],
}
