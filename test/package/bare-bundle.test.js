import assert from 'node:assert/strict'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { build } from 'esbuild'

const LIMIT = 54_000

const PARTS = [
  'engine/bare/mux',
  'platform/system-clock',
  'transports/websocket',
  'resume/client',
  'hub/client',
]

describe('the parts that a page needs to work without streams, in one bundle', () => {
  let files
  let code

  before(async () => {
    const root = join(import.meta.dirname, '../..')
    const contents = PARTS.map((part) => `export * from './dist/${part}.js'`).join('\n')
    const { metafile, outputFiles } = await build({
      absWorkingDir: root,
      stdin: { contents, resolveDir: root },
      bundle: true,
      minify: true,
      format: 'esm',
      write: false,
      metafile: true,
    })
    files = Object.keys(metafile.inputs)
    code = outputFiles[0].contents
  })

  const unwanted = {
    "stand-in for Node's modules": /node_modules\/(buffer|events|process|readable-stream)\//,
    'stream class': /^dist\/(streams\/|.*duplex\/|platform\/browser\.js)/,
    chain: /^dist\/engine\/topology\/chain/,
    'json wire': /^dist\/wire\/json\//,
    server: /^dist\/(resume\/server|hub\/hub)/,
  }
  for (const [what, pattern] of Object.entries(unwanted)) {
    it(`hold no ${what}`, () => {
      assert.ok(files.includes('dist/engine/engine.js'))
      assert.deepEqual(
        files.filter((file) => pattern.test(file)),
        [],
      )
    })
  }

  it(`are under ${LIMIT / 1000} kB, minified and gzipped`, () => {
    const { length } = gzipSync(code, { level: 9 })
    assert.ok(length < LIMIT, `they are ${length} bytes`)
  })
})
