// Builds the ready-made file: all that runs in a browser, as one ES module that imports nothing.
import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { build } from 'esbuild'

const ENTRIES = ['submux', 'submux/transports', 'submux/electron/renderer']

const root = join(import.meta.dirname, '..')
const { exports } = JSON.parse(await readFile(join(root, 'package.json'), 'utf8'))

await build({
  stdin: {
    contents: [
      ...ENTRIES.map((entry) => `export * from '${entry}'`),
      `export { default } from 'submux'`,
    ].join('\n'),
    resolveDir: root,
  },
  absWorkingDir: root,
  outfile: exports['./browser'].default,
  bundle: true,
  format: 'esm',
  target: 'es2022',
  minify: true,
})
