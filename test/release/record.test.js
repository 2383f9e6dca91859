import assert from 'node:assert/strict'
import { mkdtemp, readdir, readFile, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { node } from '../examples/run.js'
import { RELEASES } from './recorded.js'

describe('the recordings', () => {
  it('hold no stack of the machine that made them', async () => {
    for (const { folder, read } of RELEASES) {
      for (const file of await readdir(folder)) {
        assert.doesNotMatch(read(file).toString(), /file:\/\/|node:internal|node_modules/, file)
      }
    }
  })

  it('are made by a script that refuses to replace them', async () => {
    const directory = await mkdtemp(join(tmpdir(), 'submux-'))
    try {
      await node(['scripts/record.js', directory])
      const [version] = await readdir(directory)
      const file = join(directory, version, 'binary-link.bin')
      await writeFile(file, 'as it was')
      await assert.rejects(node(['scripts/record.js', directory]), /never replaced/)
      assert.equal(await readFile(file, 'utf8'), 'as it was')
    } finally {
      await rm(directory, { recursive: true })
    }
  })
})
