import assert from 'node:assert/strict'
import { gzipSync } from 'node:zlib'
import { bundle } from './support/index.js'

const LIMIT = 97_000

describe('connect with fromWebSocket', () => {
  it(`is under ${LIMIT / 1000} kB, minified and gzipped`, async () => {
    const source = `
      export { connect } from 'submux'
      export { fromWebSocket } from 'submux/transports'`
    const { length } = gzipSync(await bundle(source, { minify: true }), { level: 9 })
    assert.ok(length < LIMIT, `it is ${length} bytes`)
  })
})
