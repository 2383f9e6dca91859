// The ports and sockets here are stand-ins, which hand each message straight to the transport.
import { EventEmitter } from 'node:events'
import { fromDataChannel, fromPort, fromProcess, fromWebSocket } from 'submux/transports'
import { BYTES } from '../samples.js'

const SIGNALS = ['', new ArrayBuffer(0), 'submux:restart', 'submux:pause', 'submux:resume']

function session(stream, random, watch, { feed, hangUp }) {
  watch.parser(stream)
  if (random.chance(0.9)) stream.on('data', watch.delivered)
  return {
    alive: () => !stream.destroyed,
    feed() {
      if (stream.writable && random.chance(0.05)) stream.write(BYTES)
      feed()
    },
    close() {
      hangUp()
      stream.destroy()
    },
  }
}

function portTarget(mutator, watch) {
  const { random } = mutator
  const isProcess = random.chance(0.5)
  let to
  const post = (message, sent) => {
    if (message.submux === 'hello') to = message.from
    if (sent) process.nextTick(sent)
  }
  const port = Object.assign(new EventEmitter(), { postMessage: post, send: post, connected: true })
  const stream = isProcess ? fromProcess(port) : fromPort(port)
  let count = 0
  const generate = () => {
    const roll = random.below(100)
    if (count++ === 0 || roll < 3) return { submux: 'hello', from: 1, to, sample: BYTES }
    if (roll < 4) return { submux: random.pick(['end', 'abort']) }
    if (roll < 25) return { submux: 'ack', cost: random.below(2 ** 20) }
    return { submux: 'data', bytes: isProcess && roll < 60 ? BYTES.toString('base64') : BYTES }
  }
  return session(stream, random, watch, {
    feed: () => port.emit('message', mutator.value(generate())),
    hangUp: () => port.emit(isProcess ? 'disconnect' : 'close'),
  })
}

function socketTarget(mutator, watch) {
  const { random } = mutator
  const isWebSocket = random.chance(0.5)
  const [connecting, open] = isWebSocket ? [0, 1] : ['connecting', 'open']
  const events = new EventEmitter()
  const socket = {
    readyState: random.pick([connecting, open]),
    bufferedAmount: 0,
    ordered: true,
    send() {},
    close() {},
    addEventListener: (type, listener) => events.on(type, listener),
    removeEventListener: (type, listener) => events.off(type, listener),
  }
  const stream = isWebSocket ? fromWebSocket(socket) : fromDataChannel(socket)
  socket.readyState = open
  const generate = () => {
    if (random.chance(0.005)) return 'submux:abort'
    if (random.chance(0.75)) return new Uint8Array(mutator.bytes(BYTES)).buffer
    const signal = random.pick(SIGNALS)
    return typeof signal === 'string' ? mutator.bytes(Buffer.from(signal)).toString() : signal
  }
  return session(stream, random, watch, {
    feed: () => events.emit('message', { data: generate() }),
    hangUp: () => events.emit('close', { code: random.pick([1000, 1006]) }),
  })
}

export default { port: portTarget, socket: socketTarget }
