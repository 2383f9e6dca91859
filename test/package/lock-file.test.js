import assert from 'node:assert/strict'
import { readFile } from 'node:fs/promises'

describe('the lock file', () => {
  it('names no registry host, so that it installs from any', async () => {
    const lock = await readFile(new URL('../../package-lock.json', import.meta.url), 'utf8')
    const located = Object.entries(JSON.parse(lock).packages).filter(([, entry]) => entry.resolved)
    assert.deepEqual(located, [])
  })
})
