import { Readable } from 'node:stream'
import { connect } from 'submux'
import { kindOf, nameFor } from './names.js'
import { StreamChannel } from './stream-channel.js'

class EventChannel extends StreamChannel {
  send(event) {
    return this.stream.send('event', event)
  }

  listen(listener) {
    this.stream.on('event', listener)
  }

  request(payload) {
    return this.stream.request('call', payload)
  }

  handle(handler) {
    this.stream.handle('call', handler)
  }
}

/** Sends as a file or a socket would: through `pipe`, whose chunks need no copy. */
class PipedChannel {
  #wake
  #source = new Readable({ read: () => this.#wake?.() })

  constructor(substream) {
    this.#source.pipe(substream)
  }

  send(bytes) {
    return this.#source.push(bytes)
  }

  drained() {
    return new Promise((resolve) => (this.#wake = resolve))
  }
}

function toChannel(substream, kind) {
  const Channel = kind === 'events' || kind === 'requests' ? EventChannel : StreamChannel
  return new Channel(substream)
}

/** The server's end of a submux link, over any transport. */
export function acceptLink(transport, onChannel, { muxOptions = {} }) {
  const accept = (substream, kind) => onChannel(toChannel(substream, kind), kind)
  const mux = connect(transport, muxOptions, (substream, name) => accept(substream, kindOf(name)))
  mux.on('connection', (stream) => accept(stream, 'oneshot'))
  mux.on('warning', fail)
  mux.on('error', fail)
}

/** The client's end. With `bytesAsObjects`, bytes go in object mode, connect's default. */
export function openLink(transport, { muxOptions = {}, bytesAsObjects = false, piped = false }) {
  const mux = connect(transport, muxOptions)
  mux.on('warning', fail)
  mux.on('error', fail)

  return (kind) => {
    if (kind === 'oneshot') return toChannel(mux.createStream(), kind)
    const options = kind === 'bytes' && !bytesAsObjects ? { objectMode: false } : undefined
    const substream = mux.substream(nameFor(kind), options)
    return piped ? new PipedChannel(substream) : toChannel(substream, kind)
  }
}

// submux never throws an error that nobody listens for, so a failure would look like a hang.
function fail(error) {
  throw error
}
