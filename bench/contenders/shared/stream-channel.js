import { once } from 'node:events'
import { unchanged } from './codecs.js'

/** A channel over anything that behaves as a Duplex. */
export class StreamChannel {
  constructor(stream, codec = unchanged) {
    this.stream = stream
    this.codec = codec
  }

  send(value) {
    return this.stream.write(this.codec.encode(value))
  }

  drained() {
    return once(this.stream, 'drain')
  }

  listen(listener) {
    this.stream.on('data', this.codec.decoder(listener))
  }

  sendAndClose(value) {
    this.stream.end(this.codec.encode(value))
    return once(this.stream.resume(), 'end')
  }
}
