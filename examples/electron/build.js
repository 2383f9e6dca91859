// A sandboxed preload and a page each need to be one script.
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'

const common = {
  absWorkingDir: fileURLToPath(new URL('.', import.meta.url)),
  bundle: true,
  banner: { js: '// @ts-nocheck' },
}

await build({
  ...common,
  entryPoints: ['preload.js'],
  outfile: 'dist/preload.cjs',
  format: 'cjs',
  external: ['electron'],
})
await build({ ...common, entryPoints: ['renderer.js'], outfile: 'dist/renderer.js' })
