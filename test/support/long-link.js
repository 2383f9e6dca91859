import assert from 'node:assert/strict'
import { Duplex, Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { KiB, MiB, pattern } from './streams.js'

const DELAY = 40

/** Two transports, where what is written to one comes out of the other a while later. */
export function delayedPair() {
  const end = (other) => {
    const pass = (chunk, callback) => {
      setTimeout(() => ends[other].push(chunk), DELAY)
      callback()
    }
    return new Duplex({
      read() {},
      write: (chunk, _, callback) => pass(Buffer.from(chunk), callback),
      final: (callback) => pass(null, callback),
    })
  }
  const ends = [end(1), end(0)]
  return ends
}

/**
 * Sends bytes until 3 MiB are under way at once, which no window of 1 MiB allows, or `limit` have
 * gone. Checks that all arrive, and gives the most that were under way.
 */
export async function sendUntilGrown(sender, receiver, limit = Infinity) {
  const block = pattern(64 * KiB)
  const [from, to] = [sender, receiver].map((mux) => mux.substream('file', { objectMode: false }))
  let sent = 0
  let received = 0
  let most = 0
  function* blocks() {
    for (; most < 3 * MiB && sent < limit; sent += block.length) yield block
  }
  async function read() {
    for await (const chunk of to) {
      assert.equal(chunk[0], block[received % block.length])
      received += chunk.length
      most = Math.max(most, sender.stats().bytesOut - received)
    }
  }
  await Promise.all([pipeline(Readable.from(blocks()), from), read()])
  assert.equal(received, sent)
  return most
}
