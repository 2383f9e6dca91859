import assert from 'node:assert/strict'
import { execFile } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { root } from '../../examples/run.js'

// The TypeScript files here are compiled against the built package, and never run.

const here = import.meta.dirname

const SUBJECTS = {
  'sample.ts': 'let one App serve both ends',
  'names.ts': 'give each name its own arguments, narrow in `use`, and infer the user',
  'values.ts': 'say what arrives, streams included',
  'wrappers.ts': 'let a wrapper be generic in the name',
  'targets.ts': 'take any transport',
  'untyped.ts': 'ask for no casts in a program that declares none',
}

/** Gives the errors, each with its further lines, and the files that were compiled. */
function compile(project) {
  const tsc = join(root, 'node_modules/typescript/bin/tsc')
  const args = [tsc, '--project', project, '--pretty', 'false', '--listFiles']
  return new Promise((resolve) => {
    execFile(process.execPath, args, { cwd: here }, (_failure, stdout) => {
      const lines = stdout.split(/\r?\n(?! )/)
      resolve({
        errors: lines.filter((line) => line.includes('error TS')),
        has: (file) => lines.some((line) => line.endsWith(file)),
      })
    })
  })
}

/** By line number, the parts of the message that mistakes.ts expects there. */
function expectedMessages() {
  const lines = readFileSync(join(here, 'mistakes.ts'), 'utf8').split('\n')
  return lines.flatMap((line, index) => {
    const [, comment] = /^\/\/ error: (.*)/.exec(line) ?? []
    return comment ? [{ line: index + 2, parts: comment.split(' … ') }] : []
  })
}

describe('the types of the server and the client', () => {
  let all

  before(async () => {
    all = await compile('.')
  })

  const errorsAt = (start) => all.errors.filter((error) => error.startsWith(start))

  for (const [file, behaviour] of Object.entries(SUBJECTS)) {
    it(behaviour, () => {
      assert.ok(all.has(`/types/${file}`), `${file} was not compiled`)
      assert.deepEqual(errorsAt(`${file}(`), [])
    })
  }

  it('refuse a wrong name, direction, payload or App with a message that says what is wrong', () => {
    for (const { line, parts } of expectedMessages()) {
      const message = errorsAt(`mistakes.ts(${line},`).join('\n')
      for (const part of parts)
        assert.ok(message.includes(part), `line ${line} lacks ${part}: ${message || 'it compiles'}`)
      assert.doesNotMatch(message, /\bnever\b/)
    }
  })

  it('refuse nothing else', () => {
    const expected = expectedMessages().map(({ line }) => `mistakes.ts(${line},`)
    const others = all.errors.filter((error) => !expected.some((each) => error.startsWith(each)))
    assert.deepEqual(others, [])
  })

  it("need none of Node's in a page", async () => {
    const { errors, has } = await compile('tsconfig.page.json')
    assert.deepEqual(errors, [])
    assert.ok(has('/types/page.ts'))
  })

  it("need none of the DOM's on a server", async () => {
    const { errors, has } = await compile('tsconfig.node.json')
    assert.deepEqual(errors, [])
    assert.ok(has('/types/node.ts') && !has('/lib.dom.d.ts'))
  })
})
