import assert from 'node:assert/strict'
import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'

// The TypeScript files here are compiled against the built package, and never run. A line that
// must not compile is marked with @ts-expect-error, which is itself an error if it does.

const here = fileURLToPath(new URL('.', import.meta.url))
const tsc = fileURLToPath(new URL('../../node_modules/typescript/bin/tsc', import.meta.url))

const SUBJECTS = {
  'schema.ts': 'check names, data and events against a Schema or a Spec',
  'directions.ts': 'let each direction have its own',
  'requests.ts': 'check requests, and allow streams in payloads',
  'validation.ts': 'are inferred from zod and valibot schemas',
  'untyped.ts': 'ask for no casts in a program that declares none',
  'platform.ts': 'fit Node’s streams and emitters, and Web streams',
  'registered-types.ts': 'tie a registered class to its encode and decode',
  'commonjs.cts': 'make require("submux") callable',
}

describe('the types', () => {
  let failure
  let lines

  before((done) => {
    const args = [tsc, '--project', '.', '--pretty', 'false', '--listFiles']
    execFile(process.execPath, args, { cwd: here }, (error, stdout) => {
      failure = error
      lines = stdout.split(/\r?\n(?! )/)
      done()
    })
  })

  for (const [file, behaviour] of Object.entries(SUBJECTS)) {
    it(behaviour, () => {
      assert.ok(
        lines.some((line) => line.endsWith(`test/types/${file}`)),
        `${file} was not compiled: ${failure}`,
      )
      assert.equal(lines.filter((line) => line.startsWith(`${file}(`)).join('\n'), '')
    })
  }

  it('compile without any other error', () => {
    assert.equal(lines.filter((line) => line.includes('error TS')).join('\n'), '')
    assert.ifError(failure)
  })
})
