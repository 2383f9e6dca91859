import { connect } from 'submux'
import { dial, listen, subscribe } from 'submux/hub'
import { fromWebSocket } from 'submux/transports'

const mux = connect(fromWebSocket(new WebSocket(`ws://${location.host}`)))

const next = (stream, event) => new Promise((resolve) => stream.once(event, resolve))

let failed, heard

/** Counts the bytes of each stream, and answers with the total. */
export function serve(name) {
  return listen(mux, name, (stream) => {
    let total = 0
    stream.handle('fail', () => Promise.reject(new RangeError('from the other page')))
    stream.on('data', (chunk) => (total += chunk.length))
    stream.on('end', () => stream.send('total', total))
  }).ready
}

export async function use(name, size) {
  const stream = dial(mux, name, { objectMode: false })
  const error = await stream.request('fail').catch((error) => error)
  stream.end(new Uint8Array(size))
  return [error instanceof RangeError, error.message, await next(stream, 'total')]
}

export async function hold(name) {
  const stream = dial(mux, name)
  failed = next(stream, 'error')
  return (await stream.request('fail').catch((error) => error)).code
}

export async function failure() {
  return (await failed).code
}

export async function join(name) {
  const topic = subscribe(mux, name)
  heard = next(topic, 'say')
  await topic.ready
}

export function say(name, text) {
  subscribe(mux, name).send('say', new Map([['text', text]]))
}

export async function hear() {
  return (await heard).get('text')
}
