import { Duplex } from 'node:stream'

const ignore = () => {}

/** Uses a substream as an application might: it reads, answers, echoes, stalls or walks away. */
export function use(stream, random, watch) {
  const take = (value) => {
    watch.delivered()
    if (value instanceof Duplex) use(value, random, watch)
    if (value instanceof Error) watch.failed(value)
  }
  stream.on('error', watch.failed)
  const habit = random.below(12)
  if (habit === 0) return void stream.pause()
  if (habit === 1) return void stream.destroy()
  stream.on('data', take).on('event', take)
  stream.handle('echo', (payload) => payload)
  stream.handle('wait', () => new Promise(ignore))
  if (habit === 2) stream.end()
  if (habit === 3) stream.request('echo', 1).then(take, ignore)
  if (habit === 4) stream.on('data', (chunk) => stream.writable && stream.write(chunk))
}

/** The session of a target that is a Duplex. `next` gives the chunks of one input. */
export function feeding(stream, mutator, next) {
  const write = (chunk) => stream.writable && stream.write(chunk)
  return {
    alive: () => stream.writable,
    feed: () => next().forEach((chunk) => mutator.send(chunk, write)),
    close() {
      // A stalled reader may rightly hold up the input, and so its end.
      if (stream.writableLength > 0) stream.destroy()
      else if (stream.writable) stream.end()
    },
  }
}
