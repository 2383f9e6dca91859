import assert from 'node:assert/strict'
import { readdirSync, readFileSync, statSync } from 'node:fs'
import { mkdir, mkdtemp, rm, symlink, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { dirname, join, sep } from 'node:path'
import { root, tsc } from './run.js'

/** A file's name on a line of its own, and then a block. */
const LISTING = /^`(\S+)`\n\n```\w+\n(.*?)^```$/gms

const example = join(root, 'examples/app')

describe('the guide', () => {
  const guide = readFileSync(join(root, 'docs/guide.md'), 'utf8')
  const listings = new Map([...guide.matchAll(LISTING)].map(([, name, text]) => [name, text]))
  const files = readdirSync(example, { recursive: true })
    .filter((name) => statSync(join(example, name)).isFile())
    .map((name) => name.replaceAll(sep, '/'))
  let project

  after(() => project && rm(project, { recursive: true, force: true }))

  it('lists every file of the chat example, and a tsconfig.json', () => {
    assert.deepEqual(new Set(listings.keys()), new Set([...files, 'tsconfig.json']))
  })

  for (const name of files) {
    it(`shows ${name} as the example has it`, () => {
      assert.equal(listings.get(name), readFileSync(join(example, name), 'utf8'))
    })
  }

  it('gives a project that compiles with its own tsconfig.json', async () => {
    project = await mkdtemp(join(tmpdir(), 'submux-guide-'))
    await mkdir(join(project, 'node_modules'))
    await symlink(root, join(project, 'node_modules/submux'))
    for (const name of ['@types', 'vite', 'zod']) {
      await symlink(join(root, 'node_modules', name), join(project, 'node_modules', name))
    }
    for (const [name, text] of [...listings, ['package.json', '{ "type": "module" }']]) {
      await mkdir(dirname(join(project, name)), { recursive: true })
      await writeFile(join(project, name), text)
    }
    assert.equal(await tsc([], { cwd: project }), '')
  })
})
