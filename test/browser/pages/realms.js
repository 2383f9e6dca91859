import { connect, muxdemux, pair, registerError } from 'submux'
import { fromPort } from 'submux/transports'
import assert from '../stand-ins/assert.js'

const frame = document.body.appendChild(document.createElement('iframe')).contentWindow
const next = (emitter, event) => new Promise((resolve) => emitter.once(event, resolve))
const twins = (muxes, options) => muxes.map((mux) => mux.substream('s', options))

export async function values(wire) {
  const madeIn = ({ Array, Date, Map, Object, Set, TypeError, Uint8Array }) =>
    Array.of(
      Object.assign(new Object(), { at: new Date(5), error: new TypeError('no') }),
      new Map([[1, new Set([2])]]),
      new Uint8Array([1]),
      new Uint8Array([2]).buffer,
    )
  const [near, far] = twins(pair({ wire }))
  far.handle('echo', (payload) => frame.Promise.resolve(payload))
  assert.deepEqual(await near.request('echo', madeIn(frame)), madeIn(window))
}

export async function errors(wire) {
  class Distant extends frame.Error {}
  registerError(Distant)
  for (const reason of [new frame.DOMException('no', 'AbortError'), new Distant('no')]) {
    const [near, far] = twins(pair({ wire }))
    near.error(reason)
    const error = await next(far, 'error')
    assert.deepEqual([error.name, error.message], [reason.name, 'no'])
    assert.equal(error instanceof Distant, reason instanceof Distant)
  }
}

async function carryBytes(muxes) {
  const [near, far] = twins(muxes, { objectMode: false })
  near.write(new frame.Uint8Array([1, 2]))
  assert.deepEqual([...(await next(far, 'data'))], [1, 2])
}

export function bytes(wire) {
  return carryBytes(pair({ wire }))
}

export function chunks(wire) {
  const [mux, demux] = [muxdemux({ wire }), muxdemux({ wire })]
  mux.on('data', (chunk) => demux.write(new frame.Uint8Array(chunk)))
  return carryBytes([mux, demux])
}

export function port(wire) {
  const { port1, port2 } = new frame.MessageChannel()
  return carryBytes([port1, port2].map((each) => connect(fromPort(each), { wire })))
}
