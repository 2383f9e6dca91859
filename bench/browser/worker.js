import { connect } from 'submux'
import { fromPort } from 'submux/transports'

self.onmessage = ({ ports: [bare, muxed] }) => {
  bare.onmessage = ({ data }) => bare.postMessage(data)

  const stream = connect(fromPort(muxed)).substream('echo')
  stream.on('event', (event) => stream.send('event', event))
  stream.handle('echo', (event) => event)
}
