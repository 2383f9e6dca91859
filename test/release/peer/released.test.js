import assert from 'node:assert/strict'
import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { folder, resolve } from './released.js'
import { released, today } from './versions.js'

describe('the release that is built from history', () => {
  it('resolves its own name and its private imports to its own files', async () => {
    const { exports, imports } = JSON.parse(await readFile(join(folder, 'package.json'), 'utf8'))
    const entries = Object.keys(exports).map((path) => path.replace('.', 'submux'))
    for (const name of [...entries, ...Object.keys(imports)]) {
      assert.ok(resolve(name).startsWith(`${pathToFileURL(folder).href}/`), resolve(name))
    }
  })

  it("cannot reach a private import that only today's code has", () => {
    assert.throws(() => resolve('#msgpackr'), { code: 'ERR_PACKAGE_IMPORT_NOT_DEFINED' })
  })

  it("shares no export with today's code", () => {
    for (const [name, value] of Object.entries(released)) assert.notEqual(value, today[name], name)
  })
})
