import assert from 'node:assert/strict'
import { once } from 'node:events'
import { muxdemux } from 'submux'
import { channelFrame, envelope, pack } from '../fuzz/spell.js'
import { twins } from './ways.js'

export const UNSUPPORTED = { code: 'MUX_UNSUPPORTED_VALUE' }

/** Resolves to the stream's error. Call it before the stream can fail. */
export const errorOf = async (stream) => (await once(stream, 'error'))[0]

/** Checks the error that the stream is about to fail with, as `assert.rejects` would. */
export function fails(stream, expected = UNSUPPORTED) {
  return assert.rejects(
    errorOf(stream).then((error) => Promise.reject(error)),
    expected,
  )
}

/** What arrives at `b` for these arguments of an event. */
export function sent(muxes, ...args) {
  const [near, far] = twins(muxes)
  near.send('value', ...args)
  return once(far, 'value')
}

/** The muxes still carry a new substream. */
export async function carriesOn(muxes) {
  assert.deepEqual(await sent(muxes, 'fine'), ['fine'])
}

export const openFrame = (channel, name, ...meta) =>
  channelFrame(
    channel,
    'open',
    pack([name ? ` ${name}` : null, 0, true, null, null, null]),
    ...meta,
  )

/** A mux that has been given these frames for its channel 1, as `{ mux, stream }`. */
export function handMade(...frames) {
  const mux = muxdemux({ keepOpen: true }).resume()
  const stream = mux.substream('s')
  mux.write(envelope(openFrame(1, 's'), ...frames))
  return { mux, stream }
}

/** A Blob that cannot be read until `release()`. */
export class HeldBlob extends Blob {
  #released = new Promise((resolve) => (this.release = resolve))

  async arrayBuffer() {
    await this.#released
    return super.arrayBuffer()
  }
}

/** The value, with all that tells one Blob from another in place of each Blob in its arrays. */
export async function contentOf(value) {
  if (Array.isArray(value)) return Promise.all(value.map(contentOf))
  if (!(value instanceof Blob)) return value
  const { type, name, lastModified } = value
  const bytes = Buffer.from(await value.arrayBuffer())
  return { isFile: value instanceof File, type, name, lastModified, bytes }
}

export async function sameBlobs(actual, expected) {
  assert.deepEqual(await contentOf(actual), await contentOf(expected))
}
