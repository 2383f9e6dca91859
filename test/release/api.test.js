import assert from 'node:assert/strict'
import { readFile } from 'node:fs/promises'
import { node } from '../examples/run.js'

describe('the exported names and types', () => {
  it('are those of the snapshot, which `npm run api:update` rewrites', async () => {
    const snapshot = await readFile(new URL('api.txt', import.meta.url), 'utf8')
    assert.equal(await node(['scripts/api.js']), snapshot)
  })
})
