import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'

/** Tests the chat example. `startServers(serve)` gives a URL for each of two users. */
export function describeChat(startServers) {
  const children = []

  function run(file, ...args) {
    const path = fileURLToPath(new URL(`../../examples/chat/${file}`, import.meta.url))
    const child = spawn(process.execPath, [path, ...args], { stdio: ['pipe', 'pipe', 'inherit'] })
    const lines = createInterface(child.stdout)[Symbol.asyncIterator]()
    children.push(child)
    return {
      child,
      exit: once(child, 'exit'),
      type: (line) => child.stdin.write(`${line}\n`),
      read: async () => (await lines.next()).value,
    }
  }

  async function serve(...args) {
    return (await run('server.js', '0', ...args).read()).match(/ws:.*/)[0]
  }

  afterEach(async () => {
    await Promise.all(children.splice(0).map(async (child) => child.kill() && once(child, 'exit')))
  })

  it('carries public and private lines, and gives a nickname to one user', async () => {
    const [first, second] = await startServers(serve)
    const ada = run('client.js', 'ada', first)
    assert.equal(await ada.read(), '* ada is here')
    const bob = run('client.js', 'bob', second)
    for (const user of [ada, bob]) assert.equal(await user.read(), '* bob is here')

    ada.type('hello')
    assert.equal(await bob.read(), '<ada> hello')
    bob.type('@ada psst')
    assert.equal(await ada.read(), '<bob, to you> psst')
    bob.type('@eve psst')
    assert.equal(await bob.read(), '* nobody listens as "eve"')

    const double = run('client.js', 'ada', second)
    assert.equal(await double.read(), '* another server listens as "ada"')
    assert.deepEqual(await double.exit, [1, null])

    bob.child.stdin.end()
    assert.equal(await ada.read(), '* bob has left')
    assert.deepEqual(await bob.exit, [0, null])
  })
}
