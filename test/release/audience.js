// The end that hears a recording. It was also the live peer when each was made, so the recordings
// hold answers to what it sends: keep its opens and requests as they are, and in their order.
import { muxdemux } from 'submux'

export const RECORDINGS = ['binary', 'json', 'object'].flatMap((wire) =>
  ['chain', 'link'].map((wiring) => ({
    wire,
    circular: wiring === 'link',
    file: `${wire}-${wiring}.${wire === 'binary' ? 'bin' : 'jsonl'}`,
  })),
)

export const UPLOAD_SIZE = 200_000

/** `heard` gets a list for each stream, of all that has happened on it. */
export function createAudience({ wire, circular }) {
  const options = { wire, circular, objectMode: true, keepOpen: true, window: 1024 * 1024 }
  const mux = muxdemux({ ...options, id: 'audience' })
  const heard = {}

  function watch(stream, label) {
    const log = (heard[label] = [])
    stream.on('data', (chunk) => log.push(['data', chunk]))
    stream.on('end', () => log.push(['end']))
    stream.on('error', (error) => log.push(['error', error]))
    stream.onAny((event, ...args) => {
      if (event !== 'streams') return log.push(['event', event, ...args])
      for (const [key, each] of Object.entries(args[0])) watchUnnamed(each, `attached ${key}`)
    })
    stream.handle('add', (terms) => log.push(['request', terms]))
    stream.handle('wait', (_, { signal }) => {
      return new Promise(() => (signal.onabort = () => log.push(['cancel', signal.reason])))
    })
    return log
  }

  function watchUnnamed(stream, label) {
    const { meta, readable, writable, allowHalfOpen, readableObjectMode: objectMode } = stream
    watch(stream, label).push(['open', { meta, readable, writable, allowHalfOpen, objectMode }])
    if (circular && !readable) stream.end()
  }

  mux.on('substream', (name, substream) => watch(substream, name))
  mux.on('connection', (stream) => watchUnnamed(stream, `unnamed ${stream.meta.kind}`))
  watch(mux.createStream(), 'ours')
  return { mux, heard, answers: circular ? ask(mux) : undefined }
}

function ask(mux) {
  const answers = {}
  const note = (name, promise) => {
    promise.then(
      (result) => (answers[name] = { result }),
      (reason) => (answers[name] = { reason }),
    )
  }
  const questions = mux.substream('questions')
  questions.handle('confirm', (payload) => {
    answers.callback = payload
    return 'quite sure'
  })
  for (const name of ['double', 'fail', 'large', 'consult']) note(name, questions.request(name, 21))
  note('ping', mux.ping().then(Number.isFinite))
  mux.substream('upload', { objectMode: false }).end(Buffer.alloc(UPLOAD_SIZE))
  return answers
}
