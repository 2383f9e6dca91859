// node:http2 without TLS: a POST for each channel, 1 MiB windows, and values as JSON lines.
import { once } from 'node:events'
import http2 from 'node:http2'
import { jsonLines, unchanged } from './shared/codecs.js'
import { StreamChannel } from './shared/stream-channel.js'
import { HOST } from './shared/tcp.js'

const WINDOW = 1024 * 1024
const options = { settings: { initialWindowSize: WINDOW }, maxSessionMemory: 256 }

const toChannel = (stream, kind) =>
  new StreamChannel(stream, kind === 'bytes' ? unchanged : jsonLines)

export function createServer(onChannel) {
  return http2
    .createServer(options)
    .on('session', (session) => session.setLocalWindowSize(WINDOW))
    .on('stream', (stream, headers) => {
      const kind = headers[':path'].slice(1)
      // The cheapest way to close: one frame that both answers and ends.
      if (kind === 'oneshot') stream.on('end', () => stream.respond({}, { endStream: true }))
      else stream.respond()
      onChannel(toChannel(stream, kind), kind)
    })
}

export async function dial(port) {
  const session = http2.connect(`http://${HOST}:${port}`, options)
  await once(session, 'connect')
  session.setLocalWindowSize(WINDOW)
  return (kind) => toChannel(session.request({ ':method': 'POST', ':path': `/${kind}` }), kind)
}
