import assert from 'node:assert/strict'
import { once } from 'node:events'
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { mkdir, mkdtemp, rm, symlink, writeFile } from 'node:fs/promises'
import net from 'node:net'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import muxdemux from 'submux'
import { node, root, tsc } from './run.js'

const PAGES = [
  'README.md',
  ...readdirSync(join(root, 'docs')).map((name) => `docs/${name}`),
].filter((page) => page.endsWith('.md'))

function read(page) {
  return readFileSync(join(root, page), 'utf8')
}

function captures(text, pattern) {
  return [...text.matchAll(pattern)].map(([, capture]) => capture)
}

function blocksOf(page, language) {
  return captures(read(page), new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\`$`, 'gms'))
}

async function freePort() {
  const server = net.createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address()
  await once(server.close(), 'close')
  return port
}

describe("the manual's TypeScript", () => {
  const programs = PAGES.flatMap((page) =>
    blocksOf(page, 'ts').map((source, index) => ({
      title: `block ${index + 1} of ${page}`,
      file: `${page.replace(/\W/g, '-')}-${index + 1}`,
      source,
    })),
  )
  let project, diagnostics

  // A project of its own, so that it sees the package as a user's does.
  before(async () => {
    project = await mkdtemp(join(tmpdir(), 'submux-'))
    await mkdir(join(project, 'node_modules'))
    await symlink(root, join(project, 'node_modules/submux'))
    for (const name of ['@types', 'ws', 'zod']) {
      await symlink(join(root, 'node_modules', name), join(project, 'node_modules', name))
    }
    const port = await freePort()
    for (const { file, source } of programs) {
      await writeFile(join(project, `${file}.mts`), source.replaceAll(/\b4000\b/g, port))
    }
    const flags = '--strict --target es2023 --module nodenext --types node --skipLibCheck'
    const files = programs.map(({ file }) => `${file}.mts`)
    diagnostics = await tsc([...flags.split(' '), ...files], { cwd: project }).catch(String)
  })

  after(() => rm(project, { recursive: true, force: true }))

  it('compiles in strict mode', () => {
    assert.equal(diagnostics, '')
  })

  for (const { title, file, source } of programs) {
    const expected = captures(source, /\/\/ prints: (.*\n)/g).join('')
    if (expected === '') continue
    it(`prints what ${title} says, and exits`, async () => {
      assert.equal(await node([`${file}.mjs`], { cwd: project }), expected)
    })
  }
})

describe("the protocol's example", () => {
  const [hex, lines] = blocksOf('docs/protocol.md', 'text').slice(-2)
  const documented = {
    binary: Buffer.from(hex.replace(/#.*|\s/g, ''), 'hex'),
    json: Buffer.from(lines),
  }

  for (const [wire, bytes] of Object.entries(documented)) {
    it(`is what a mux writes on the ${wire} wire`, async () => {
      const mux = muxdemux({ id: 'a', wire, circular: true, objectMode: true })
      mux.substream('chat').send('move', { x: 1, y: 2 })
      const [written] = await once(mux, 'data')
      mux.destroy()
      assert.deepEqual(written, bytes)
    })
  }
})

describe("the manual's links", () => {
  function leadsSomewhere(page, link) {
    const [path, anchor] = link.split('#')
    const target = path ? join(dirname(page), path) : page
    if (!existsSync(join(root, target))) return false
    if (!anchor) return true
    return captures(read(target), /^#+ (.*)$/gm).some(
      (heading) =>
        heading
          .toLowerCase()
          .replace(/[^\w -]/g, '')
          .replaceAll(' ', '-') === anchor,
    )
  }

  it('lead to files and headings that exist', () => {
    const broken = PAGES.flatMap((page) =>
      captures(read(page), /\]\((?!https:)([^)]+)\)/g)
        .filter((link) => !leadsSomewhere(page, link))
        .map((link) => `${page}: ${link}`),
    )
    assert.deepEqual(broken, [])
  })
})
