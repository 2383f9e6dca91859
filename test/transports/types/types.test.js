import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'

const path = (relative) => fileURLToPath(new URL(relative, import.meta.url))
const tsc = path('../../../node_modules/typescript/bin/tsc')

function compile(project) {
  const args = [tsc, '--project', path(project), '--pretty', 'false']
  const { stdout, status } = spawnSync(process.execPath, args, { encoding: 'utf8' })
  assert.deepEqual({ stdout, status }, { stdout: '', status: 0 })
}

describe("the adapters' types", () => {
  it('fit those of the DOM, ws, Node and Electron', () => compile('tsconfig.json'))
  it("fit those of a browser's worker", () => compile('tsconfig.worker.json'))
})
