/** Small enough for the receiver to work on one batch while the sender fills the next. */
export const MESSAGES_PER_BATCH = 512

/**
 * Returns a function to call before each write. The writes of one tick, up to `limit` of them,
 * then fall between one `cork()` of the target and its `uncork()`.
 */
export function batchWrites(target, limit = Infinity) {
  let size = 0

  function flush() {
    if (size === 0) return
    size = 0
    target.uncork()
  }

  return () => {
    if (size === limit) flush()
    if (size++ > 0) return
    target.cork()
    process.nextTick(flush)
  }
}

/** Pipes both ways, with one system call a tick where a plain pipe makes one a chunk. */
export function pipeBatched(socket, multiplexer) {
  multiplexer.on('data', batchWrites(socket))
  socket.pipe(multiplexer).pipe(socket)
  return multiplexer
}
