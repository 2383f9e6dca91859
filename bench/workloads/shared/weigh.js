/** Live bytes, with the buffers that the heap holds on to. */
export function weigh() {
  // Buffers are freed one collection after the objects that own them.
  globalThis.gc()
  globalThis.gc()
  const { heapUsed, arrayBuffers } = process.memoryUsage()
  return heapUsed + arrayBuffers
}
