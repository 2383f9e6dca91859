import assert from 'node:assert/strict'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { build } from 'esbuild'

const LIMIT = 66_000

describe('all of submux/client, bundled for a page', () => {
  let files
  let code

  before(async () => {
    const root = join(import.meta.dirname, '../..')
    const contents = `export * from 'submux/client'`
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
    "stand-in for Node's modules": /node_modules\/(buffer|events|process|readable-stream|ws)\//,
    'stream class': /^dist\/(streams\/|.*duplex\/|platform\/browser\.js)/,
    chain: /^dist\/engine\/topology\/chain/,
    'json wire': /^dist\/wire\/json\//,
    server: /^dist\/(server\/|resume\/server|hub\/hub)/,
  }
  for (const [what, pattern] of Object.entries(unwanted)) {
    it(`holds no ${what}`, () => {
      assert.ok(files.includes('dist/engine/engine.js'))
      assert.deepEqual(
        files.filter((file) => pattern.test(file)),
        [],
      )
    })
  }

  it(`is under ${LIMIT / 1000} kB, minified and gzipped`, () => {
    const { length } = gzipSync(code, { level: 9 })
    assert.ok(length < LIMIT, `it is ${length} bytes`)
  })
})
