// Real sockets on loopback, with a proxy between them that passes only so many bytes a second.
import { once } from 'node:events'
import http from 'node:http'
import net from 'node:net'
import { connect } from 'submux'
import { reconnect, resumable } from 'submux/resume'
import { fromWebSocket } from 'submux/transports'
import { WebSocket, WebSocketServer } from 'ws'
import { bytesOf, record } from './streams.js'

const HOST = '127.0.0.1'
const STEPS_PER_SECOND = 50

export const KINDS = {
  TCP: {
    serve: (accept) => net.createServer(accept),
    dial: (port) => net.connect(port, HOST),
  },
  WebSocket: {
    serve(accept) {
      const server = http.createServer()
      new WebSocketServer({ server }).on('connection', (ws) => accept(fromWebSocket(ws)))
      return server
    },
    dial: (port) => fromWebSocket(new WebSocket(`ws://${HOST}:${port}`)),
  },
}

/**
 * Gives `{ client, server, close }`: two transports with `rate` bytes a second each way between
 * them. With `resume`, which holds both ends' options, they are those of a session.
 */
export async function slowLink(kind, rate, resume) {
  const { serve, dial } = KINDS[kind]
  const sockets = new Set()
  let accept
  const accepted = new Promise((resolve) => (accept = resolve))
  const origin = await listening(serve(resume ? resumable(resume, accept) : accept))
  const proxy = await listening(
    net.createServer({ allowHalfOpen: true }, (near) => {
      const far = net.connect({ port: origin.address().port, host: HOST, allowHalfOpen: true })
      sockets.add(near).add(far)
      trickle(near, far, rate)
      trickle(far, near, rate)
    }),
  )
  const call = () => dial(proxy.address().port)
  const client = resume ? reconnect(call, resume) : call()
  const server = await accepted
  function close() {
    for (const each of [client, server, ...sockets]) each.destroy()
    for (const each of [origin, proxy]) each.close()
  }
  return { client, server, close }
}

/** Sends `bytes` from the `sender` end to the other, on a substream. Gives `{ received, drops }`. */
export async function transfer(link, sender, bytes, options) {
  const ends = sender === 'client' ? [link.client, link.server] : [link.server, link.client]
  const drops = ends.map((transport) => record(transport, 'disconnect'))
  const muxes = ends.map((transport) => connect(transport, options))
  const [from, to] = muxes.map((mux) => mux.substream('file', { objectMode: false }))
  try {
    const [received] = await Promise.all([bytesOf(to), bytesOf(from.end(bytes))])
    return { received, drops: drops.flat() }
  } finally {
    link.close()
  }
}

async function listening(server) {
  await once(server.listen(0, HOST), 'listening')
  return server
}

function trickle(from, to, rate) {
  const timer = setInterval(() => {
    const chunk = from.read(Math.min(from.readableLength || 1, rate / STEPS_PER_SECOND))
    if (chunk) to.write(chunk)
  }, 1000 / STEPS_PER_SECOND)
  from.setNoDelay(true)
  from.on('end', () => to.end()).on('error', () => to.destroy())
  from.on('close', () => clearInterval(timer))
}
