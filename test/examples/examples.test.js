import assert from 'node:assert/strict'
import { node, run, tsc } from './run.js'

async function linesOf(example) {
  return (await node([`examples/${example}/main.js`])).trimEnd().split('\n')
}

function startingWith(prefix, lines) {
  return lines.filter((line) => line.startsWith(prefix)).map((line) => line.slice(prefix.length))
}

describe('npm start', () => {
  let output

  before(async () => {
    output = await run('npm', ['start', '--silent'])
  })

  it('runs a server and a client as two processes over a WebSocket', () => {
    const [, server] = output.match(/^server {2}pid (\d+) listens on ws:\/\/127\.0\.0\.1:\d+$/m)
    const [, client] = output.match(/^client {2}pid (\d+) connects$/m)
    assert.notEqual(server, client)
  })

  it('passes a Buffer one way, and a Date and an Error the other', () => {
    assert.match(output, /^server {2}'hello' from Ada, with <Buffer c0 ff ee>$/m)
    assert.match(output, /^client {2}'welcome', with the Date \d{4}-\d\d-\d\dT/m)
    assert.match(output, /^client {2}'problem', with RangeError: a key of 3 bytes is too short$/m)
  })

  it('sends a file whole while events flow', () => {
    const [, sent] = output.match(/^client {2}sent (33554432 bytes, SHA-256 [\da-f]{16})/m)
    assert.match(output, new RegExp(`^server {2}read ${sent}`, 'm'))
    assert.match(output, /heard [1-9]\d* 'progress' events while it was sending/)
  })

  it('cuts the socket, which fails the open substream at both ends', () => {
    const [, afterCut] = output.split('client  cuts the socket\n')
    assert.deepEqual(afterCut.trimEnd().split('\n').sort(), [
      "client  substream 'bus' failed: unexpected muxdemux finish",
      "server  substream 'bus' failed: unexpected muxdemux finish",
    ])
  })
})

describe('the examples', () => {
  it("agree with the package's types", async () => {
    assert.equal(await tsc(['--project', 'examples']), '')
  })

  it('carry typed events both ways, and a request behind them', async () => {
    assert.deepEqual(await linesOf('event-bus'), [
      'shipped 2 tea',
      'refused: RangeError: only 1 cocoa left',
      "stock: Map(2) { 'tea' => 3, 'cocoa' => 1 }",
    ])
  })

  it("mirror only the listed events of a server's emitter", async () => {
    assert.deepEqual(await linesOf('mirror'), [
      'started docs',
      "built { target: 'docs', files: Set(2) { 'index.html', 'api.html' } }",
    ])
  })

  it('run the listed commands remotely, and refuse any other', async () => {
    assert.deepEqual(await linesOf('remote-command'), [
      "shout: { stdout: 'HELLO\\n', stderr: '', status: 0 }",
      "fail: { stdout: '', stderr: 'out of tea\\n', status: 3 }",
      'dance: Error: no such command: dance',
    ])
  })

  it("relay two subprocesses through one child's stdout, apart from its log lines", async () => {
    const lines = await linesOf('relay')
    const steps = ['1 of 3', '2 of 3', '3 of 3']
    assert.deepEqual(startingWith('[compiler] compiling ', lines), steps)
    assert.deepEqual(startingWith('[tests] testing ', lines), steps)
    assert.deepEqual(startingWith('[stray] ', lines).sort(), [
      'compiler is talking',
      'starting compiler',
      'starting tests',
      'tests is talking',
    ])
    assert.equal(lines.length, 10)
  })

  it('wait on several channels at once, and lose no value', async () => {
    const lines = await linesOf('select')
    assert.deepEqual(startingWith('temperature ', lines), ['18.5', '19', '19.5', 'ended'])
    assert.deepEqual(startingWith('wind ', lines), ['12', '30', 'ended'])
    assert.deepEqual(startingWith('rain ', lines), ['0.2', 'ended'])
  })
})
