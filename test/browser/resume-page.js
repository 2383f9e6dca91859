import { connect } from 'submux'
import { reconnect } from 'submux/resume'
import { fromWebSocket } from 'submux/transports'

/** Echoes every substream, and tells how the session went. */
export async function echo(url, options) {
  const transport = reconnect(() => fromWebSocket(new WebSocket(url)), { minDelay: 2, ...options })
  const drops = []
  transport.on('disconnect', ({ code }) => drops.push(code))
  let retries = 0
  transport.on('retry', () => retries++)
  connect(transport, (substream) => {
    substream.on('n', (n) => substream.send('n', n)).pipe(substream)
  })
  await new Promise((resolve) => transport.on('close', resolve))
  return { drops, retries, failure: transport.errored?.code, secure: isSecureContext }
}
