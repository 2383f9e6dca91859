import { execFile } from 'node:child_process'
import { rmSync } from 'node:fs'
import { cp, mkdir, mkdtemp, readFile, realpath, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'

export const root = join(import.meta.dirname, '../../..')

const run = promisify(execFile)
let app

/**
 * The folder of an application that has the packed package and its dependencies, and nothing else.
 * It is made once a run, from the build as it stands.
 */
export function packedApp() {
  return (app ??= makeApp())
}

async function makeApp() {
  const folder = await realpath(await mkdtemp(join(tmpdir(), 'submux-browser-')))
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }))
  await writeFile(join(folder, 'package.json'), '{ "private": true, "type": "module" }')
  await Promise.all([unpackInto(folder), copyDependenciesInto(folder)])
  return folder
}

async function unpackInto(folder) {
  const flags = ['--ignore-scripts', '--silent', '--pack-destination', folder]
  const { stdout } = await run('npm', ['pack', ...flags], { cwd: root })
  const tarball = join(folder, stdout.trim().split('\n').at(-1))
  const target = join(folder, 'node_modules/submux')
  await mkdir(target, { recursive: true })
  await run('tar', ['-xzf', tarball, '-C', target, '--strip-components=1'])
}

async function copyDependenciesInto(folder) {
  const { packages } = JSON.parse(await readFile(join(root, 'package-lock.json'), 'utf8'))
  for (const [path, { dev, optional, devOptional }] of Object.entries(packages)) {
    if (path === '' || dev || optional || devOptional) continue
    await cp(join(root, path), join(folder, path), { recursive: true })
  }
}
