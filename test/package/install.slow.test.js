import assert from 'node:assert/strict'
import { cp, mkdir, mkdtemp, readdir, readFile, rm, symlink, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join, relative } from 'node:path'
import { pathToFileURL } from 'node:url'
import { node, root, run } from '../examples/run.js'

/** An install from git fetches the development dependencies too, and builds. */
const INSTALL_TIMEOUT = 300_000

const NOT_SOURCE = new Set(['.git', 'dist', 'node_modules'])

const ROUND_TRIP = `
  const mux = muxdemux()
  mux.pipe(muxdemux((substream, name) => {
    substream.on('greet', (bytes) => console.log(name, bytes, typeof connect, typeof fromWebSocket))
  }))
  mux.substream('door').emit('greet', Buffer.from('hi'))
`

const PROGRAMS = {
  import: [
    '--input-type=module',
    `--eval=
      import muxdemux, { connect } from 'submux'
      import { fromWebSocket } from 'submux/transports'
      ${ROUND_TRIP}`,
  ],
  require: [
    '--input-type=commonjs',
    `--eval=
      const muxdemux = require('submux')
      const { connect } = muxdemux
      const { fromWebSocket } = require('submux/transports')
      ${ROUND_TRIP}`,
  ],
}

/** Each turns a copy of the source into something that npm can install. */
const ORIGINS = {
  async 'npm pack'(source) {
    await symlink(join(root, 'node_modules'), join(source, 'node_modules'))
    await npm(['pack'], source)
    const tarball = (await readdir(source)).find((name) => name.endsWith('.tgz'))
    return join(source, tarball)
  },

  async 'a git URL'(source) {
    const author = ['-c', 'user.name=test', '-c', 'user.email=test@example.invalid']
    const git = (...args) => run('git', [...author, ...args], { cwd: source })
    await git('init')
    await git('add', '.')
    await git('commit', '--no-gpg-sign', '--message', 'Add the source')
    return `git+${pathToFileURL(source).href}`
  },
}

function npm(args, cwd) {
  const flags = ['--prefer-offline', '--no-audit', '--no-fund']
  return run('npm', [...args, ...flags], { cwd, timeout: INSTALL_TIMEOUT })
}

for (const [origin, prepare] of Object.entries(ORIGINS)) {
  describe(`the package, installed from ${origin}`, function () {
    this.timeout(INSTALL_TIMEOUT)
    let directory, app

    before(async () => {
      directory = await mkdtemp(join(tmpdir(), 'submux-'))
      // Packing builds. It does so in a copy, which leaves dist/ to the other tests.
      const source = join(directory, 'source')
      const filter = (path) => !NOT_SOURCE.has(relative(root, path))
      await cp(root, source, { recursive: true, filter })
      app = join(directory, 'app')
      await mkdir(app)
      await writeFile(join(app, 'package.json'), '{ "private": true }')
      await npm(['install', await prepare(source)], app)
    })

    after(() => rm(directory, { recursive: true, force: true }))

    for (const [style, args] of Object.entries(PROGRAMS)) {
      it(`runs by ${style}`, async () => {
        assert.equal(await node(args, { cwd: app }), 'door <Buffer 68 69> function function\n')
      })
    }

    it('holds the build, the manual and the licence, and nothing else', async () => {
      const names = await readdir(join(app, 'node_modules/submux'))
      assert.deepEqual(names.sort(), ['LICENSE', 'README.md', 'dist', 'docs', 'package.json'])
    })

    it('holds every file that its entries name', async () => {
      const installed = join(app, 'node_modules/submux')
      const { main, types, exports, imports } = JSON.parse(
        await readFile(join(installed, 'package.json'), 'utf8'),
      )
      const present = new Set(await readdir(installed, { recursive: true }))
      const named = leavesOf({ main, types, exports, imports })
      assert.deepEqual(
        named.filter((path) => !present.has(join(path))),
        [],
      )
    })
  })
}

function leavesOf(tree) {
  return typeof tree === 'string' ? [tree] : Object.values(tree).flatMap(leavesOf)
}
