// Builds the ready-made files, each an ES module that imports nothing: all that runs in a browser,
// and the client alone.
import { readdir, readFile, writeFile } from 'node:fs/promises'
import { basename, join } from 'node:path'
import { build } from 'esbuild'

const ENTRIES = ['submux', 'submux/transports', 'submux/resume', 'submux/electron/renderer']

process.chdir(join(import.meta.dirname, '..'))
const { exports } = JSON.parse(await readFile('package.json', 'utf8'))

const everything = [
  ...ENTRIES.map((entry) => `export * from '${entry}'\n`),
  `export { dial, listen, subscribe } from 'submux/hub'\n`,
  `export { default } from 'submux'\n`,
].join('')

await bundle(everything, exports['./browser'].default)
await writeFile(exports['./browser'].types, everything)
await bundle(`export * from 'submux/client'`, exports['./client/browser'].default)

async function bundle(source, outfile) {
  const licences = outfile.replace(/js$/, 'LICENSES.txt')
  const { metafile } = await build({
    stdin: { contents: source, resolveDir: process.cwd() },
    absWorkingDir: process.cwd(),
    outfile,
    bundle: true,
    format: 'esm',
    target: 'es2022',
    minify: true,
    metafile: true,
    legalComments: 'none',
    banner: { js: `/*! submux and its dependencies: see ${basename(licences)} */` },
  })

  const folders = Object.keys(metafile.inputs).flatMap(
    (path) => path.match(/.*node_modules\/(?:@[^/]+\/)?[^/]+/) ?? [],
  )
  const notices = await Promise.all(['.', ...new Set(folders)].map(noticeOf))
  await writeFile(licences, notices.join('\n\n'))
}

async function noticeOf(folder) {
  const read = (file) => readFile(join(folder, file), 'utf8')
  const { name, version, license } = JSON.parse(await read('package.json'))
  const file = (await readdir(folder)).find((each) => /^licen[cs]e/i.test(each))
  return `== ${name} ${version}\n\n${file ? await read(file) : license}`
}
