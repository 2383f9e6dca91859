import assert from 'node:assert/strict'
import { tsc } from '../../examples/run.js'

describe("the hub's types", () => {
  it('check events, requests and the context, and ask for no casts without a Spec', async () => {
    assert.equal(await tsc(['--project', 'test/hub/types']), '')
  })
})
