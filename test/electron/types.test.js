import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { root, tsc } from '../examples/run.js'

describe('the types of the Electron entries', () => {
  it("fit Electron's own declarations", async () => {
    const files = await tsc(['--project', 'test/electron/types', '--listFiles'])
    assert.match(files, /node_modules\/electron\/electron\.d\.ts$/m)
  })

  it('are the only ones that need Electron, apart from the page', async () => {
    const { exports } = JSON.parse(readFileSync(`${root}package.json`, 'utf8'))
    const others = Object.entries(exports)
      .filter(([entry]) => !/^\.\/electron\/(main|preload)$/.test(entry))
      .flatMap(([, target]) => target.types ?? target.import?.types ?? [])
    const files = await tsc([
      '--ignoreConfig',
      '--listFilesOnly',
      '--module',
      'nodenext',
      ...others,
    ])
    assert.match(files, /dist\/electron\/renderer\.d\.ts$/m)
    assert.doesNotMatch(files, /node_modules\/electron\//)
  })
})
