import { createHash, randomBytes, randomInt } from 'node:crypto'
import { EventEmitter, once } from 'node:events'
import net from 'node:net'
import { finished } from 'node:stream/promises'
import { connect } from 'submux'
import { reconnect, resumable } from 'submux/resume'
import { HOST, startProxy } from './proxy.js'

const EVENTS_PER_CUT = 1000
const BYTES_PER_CUT = 128 * 1024
/** How many cuts the receivers may fall behind, so that cuts also land in handshakes and replays. */
const SLACK = 2
const OPTIONS = { timeout: 400, handshakeTimeout: 1000, minDelay: 1, maxDelay: 20 }

/**
 * Sends numbered events both ways and a file one way, through a proxy that breaks the connection
 * `cuts` times while they are under way. Then it closes the link. It rejects if a stream fails.
 */
export async function ordeal({ cuts, blackHoleEvery, onCut }) {
  const muxes = []
  const progress = new EventEmitter()
  const accept = resumable(OPTIONS, (transport) => progress.emit('session', transport))
  const server = net.createServer(accept)
  await once(server.listen(0, HOST), 'listening')
  const proxy = await startProxy(server.address().port)
  try {
    const near = reconnect(() => net.connect(proxy.port, HOST), OPTIONS)
    muxes.push(connect(near))
    muxes.push(connect((await once(progress, 'session'))[0]))
    const report = { cuts: 0, blackHoles: 0, reconnects: 0 }
    near.on('reconnect', () => report.reconnects++)

    const events = muxes.map((mux) => mux.substream('events', { allowHalfOpen: true }))
    const files = muxes.map((mux) => mux.substream('file', { objectMode: false }))
    const [toClient, toServer] = events.map((stream) => tally(stream, progress))
    const [sent, received] = [createHash('sha256'), createHash('sha256')]
    let bytes = 0
    files[1].on('data', (chunk) => {
      received.update(chunk)
      bytes += chunk.length
      progress.emit('moved')
    })
    const arrived = () =>
      Math.min(
        toClient.next / EVENTS_PER_CUT,
        toServer.next / EVENTS_PER_CUT,
        bytes / BYTES_PER_CUT,
      )

    async function drive() {
      for (let round = 0; round < cuts; round++) {
        while (arrived() < round - SLACK) await once(progress, 'moved')
        const fault = faultFor(round + 1, blackHoleEvery)
        const broken = proxy.breakAfter(randomInt(round % 5 === 0 ? 64 : BYTES_PER_CUT), fault)
        for (let n = round * EVENTS_PER_CUT; n < (round + 1) * EVENTS_PER_CUT; n++) {
          for (const stream of events) stream.send('n', n)
        }
        const chunk = randomBytes(BYTES_PER_CUT)
        sent.update(chunk)
        files[0].write(chunk)
        await broken
        if (fault === 'blackHole') report.blackHoles++
        report.cuts++
        onCut?.(report.cuts)
      }
      for (const stream of [...events, files[0]]) stream.resume().end()
      for (const mux of muxes) void mux.close()
    }

    await Promise.all([drive(), ...[...events, ...files, ...muxes].map((each) => finished(each))])
    const file = { bytes, sent: sent.digest('hex'), received: received.digest('hex') }
    return { ...report, events: cuts * EVENTS_PER_CUT, toClient, toServer, file }
  } finally {
    for (const mux of muxes) mux.destroy()
    proxy.close()
    server.close()
  }
}

function faultFor(cut, blackHoleEvery) {
  if (cut % blackHoleEvery === 0) return 'blackHole'
  return cut % 2 === 0 ? 'reset' : 'close'
}

/** An event that is lost, repeated or reordered makes at least one `misplaced`. */
function tally(stream, progress) {
  const counts = { count: 0, misplaced: 0, next: 0 }
  stream.on('n', (n) => {
    counts.count++
    if (n !== counts.next) counts.misplaced++
    counts.next = n + 1
    if (counts.next % EVENTS_PER_CUT === 0) progress.emit('moved')
  })
  return counts
}
