import assert from 'node:assert/strict'
import { readdirSync } from 'node:fs'
import { root, tsc } from '../examples/run.js'

describe('the types of the Electron entries', () => {
  it("fit Electron's own declarations", async () => {
    const files = await tsc(['--project', 'test/electron/types', '--listFiles'])
    assert.match(files, /node_modules\/electron\/electron\.d\.ts$/m)
  })

  it('are the only ones that need Electron, and those of the page do not', async () => {
    const others = readdirSync(`${root}dist`, { recursive: true, encoding: 'utf8' })
      .filter((path) => /\.d\.c?ts$/.test(path) && !path.startsWith('electron'))
      .map((path) => `dist/${path}`)
    const flags = ['--ignoreConfig', '--listFilesOnly', '--module', 'nodenext']
    const files = await tsc([...flags, 'dist/electron/renderer.d.ts', ...others])
    assert.match(files, /dist\/index\.d\.ts$/m)
    assert.doesNotMatch(files, /node_modules\/electron\//)
  })
})
