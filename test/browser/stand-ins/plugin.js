import { readFile } from 'node:fs/promises'
import { join } from 'node:path'

const standIn = (name) => ({ path: join(import.meta.dirname, name) })

/** Lets test/support/behaviour.js run in a page. The library itself gets no help from it. */
export const standIns = {
  name: 'stand-ins',
  setup({ onResolve, onLoad }) {
    const forTests = (name) => (args) =>
      args.importer.includes('node_modules') ? undefined : standIn(name)
    onResolve({ filter: /^node:assert\/strict$/ }, forTests('assert.js'))
    onResolve({ filter: /^node:|\/leaks\.js$/ }, forTests('node.js'))
    onLoad({ filter: /test.support.\w+\.js$/ }, async ({ path }) => ({
      contents: `import { Buffer } from 'buffer';${await readFile(path, 'utf8')}`,
    }))
  },
}
