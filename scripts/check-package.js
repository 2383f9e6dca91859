// Packs the package, and checks the tarball as those who install it will meet it.
import { execFileSync, spawnSync } from 'node:child_process'
import { cp, mkdir, mkdtemp, readdir, readFile, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'

const root = join(import.meta.dirname, '..')
const manifestOf = async (folder) =>
  JSON.parse(await readFile(join(folder, 'package.json'), 'utf8'))

/** The entries whose types need more than @types/node, by what they need. */
const PEERS = {
  electron: ['submux/electron/main', 'submux/electron/preload'],
  '@nats-io/nats-core': ['submux/nats'],
}

const CONSUMERS = [
  { extension: 'mts', module: 'nodenext', moduleResolution: 'nodenext' },
  { extension: 'cts', module: 'nodenext', moduleResolution: 'nodenext' },
  { extension: 'ts', module: 'preserve', moduleResolution: 'bundler' },
]

function check(title, tool, args) {
  console.log(`-- ${title}`)
  const { status } = spawnSync(join(root, 'node_modules/.bin', tool), args, { stdio: 'inherit' })
  if (status === 0) return
  console.error(`-- failed: ${title}`)
  process.exitCode = 1
}

/** Copies a package and those that it needs. A link would let the compiler find all of ours. */
async function provide(name, app, copied) {
  if (copied.has(name)) return
  copied.add(name)
  const from = join(root, 'node_modules', name)
  await cp(from, join(app, 'node_modules', name), { recursive: true })
  // Electron's dependencies only download its binary.
  const { dependencies = {} } = name === 'electron' ? {} : await manifestOf(from)
  for (const each of Object.keys(dependencies)) await provide(each, app, copied)
}

/** Compiles programs that import the entries, with every declaration file checked. */
async function checkConsumers(tarball, entries, peers) {
  const app = await mkdtemp(join(dirname(tarball), 'app-'))
  const installed = join(app, 'node_modules/submux')
  await mkdir(installed, { recursive: true })
  execFileSync('tar', ['-xzf', tarball, '-C', installed, '--strip-components=1'])
  const copied = new Set()
  for (const name of ['@types/node', ...peers]) await provide(name, app, copied)

  const source = entries.map((entry, i) => `import * as entry${i} from '${entry}'\n`).join('')
  // The peers' own declarations need the DOM's. Ours must not.
  const lib = peers.length > 0 ? ['esnext', 'dom'] : ['es2023']
  for (const { extension, ...resolution } of CONSUMERS) {
    const file = `main.${extension}`
    const strict = { strict: true, skipLibCheck: false, noEmit: true }
    const compilerOptions = { ...strict, ...resolution, lib, types: ['node'] }
    await writeFile(join(app, file), source)
    await writeFile(join(app, 'tsconfig.json'), JSON.stringify({ compilerOptions, files: [file] }))
    const beside = ['@types/node', ...peers].join(', ')
    check(`${file}, ${resolution.moduleResolution}, with ${beside}`, 'tsc', ['-p', app])
  }
}

const directory = await mkdtemp(join(tmpdir(), 'submux-'))
try {
  execFileSync('npm', ['pack', '--silent', '--pack-destination', directory], { cwd: root })
  const tarball = join(directory, (await readdir(directory))[0])
  check('publint', 'publint', ['run', '--strict', tarball])
  // Every Node that we support has `exports`, and can require an ES module.
  const supported = ['--profile', 'node16', '--ignore-rules', 'cjs-resolves-to-esm']
  check('are the types wrong', 'attw', [tarball, ...supported, '--format', 'ascii'])

  const entries = Object.keys((await manifestOf(root)).exports)
    .filter((path) => path !== './package.json')
    .map((path) => `submux${path.slice(1)}`)
  const plain = entries.filter((entry) => !Object.values(PEERS).flat().includes(entry))
  await checkConsumers(tarball, plain, [])
  for (const [peer, group] of Object.entries(PEERS)) await checkConsumers(tarball, group, [peer])
} finally {
  await rm(directory, { recursive: true, force: true })
}
