// The shared worker that holds each port for Node, and joins it to a WebSocket of its own.
import { pack, unpack } from 'msgpackr'

self.onconnect = ({ ports: [frame] }) => {
  frame.onmessage = ({ data: opening, ports: [port] }) => relay(opening, port)
}

function relay(opening, port) {
  const socket = new WebSocket(`ws://${location.host}`)
  socket.binaryType = 'arraybuffer'
  socket.onopen = () => {
    socket.send(pack(opening))
    port.onclose = () => socket.close()
    port.onmessage = ({ data }) => socket.send(pack(data))
  }
  socket.onmessage = ({ data }) => port.postMessage(unpack(new Uint8Array(data)))
  socket.onclose = () => port.close()
}
