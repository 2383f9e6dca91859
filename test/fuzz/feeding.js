/** The session of a target that is a Duplex. `next` gives the chunks of one input. */
export function feeding(stream, mutator, next) {
  const write = (chunk) => stream.writable && stream.write(chunk)
  return {
    alive: () => stream.writable,
    feed: () => next().forEach((chunk) => mutator.send(chunk, write)),
    close() {
      // A stream whose output is never read does not close.
      stream.resume()
      // A stalled reader may rightly hold up the input, and so its end.
      if (stream.writableLength > 0) stream.destroy()
      else if (stream.writable) stream.end()
    },
  }
}
