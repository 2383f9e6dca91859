import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { muxdemux } from 'submux'
import { bytesOf, offer, textOf } from '../support/streams.js'
import { BYTE_WIRES, record } from '../wire/recordings.js'

const manifest = new URL('../../package.json', import.meta.url)
const bin = fileURLToPath(new URL(JSON.parse(readFileSync(manifest)).bin.submux, manifest))

const SCRIPT = [
  [['chat', 'send', 'move', { x: 1, 'a b': [new TypeError('no')] }, new Map([[1, 2n]])]],
  [['bytes', 'write', Buffer.from([0xff, 0])]],
]

function start(args) {
  const child = spawn(process.execPath, [bin, ...args])
  // It may exit without reading.
  child.stdin.on('error', () => {})
  return child
}

async function run(args, input) {
  const child = start(args)
  child.stdin.end(input)
  const results = [textOf(child.stdout), textOf(child.stderr), once(child, 'close')]
  const [stdout, stderr, [status]] = await Promise.all(results)
  return { status, stdout, stderr, lines: stdout.split('\n').slice(0, -1) }
}

describe('submux inspect', () => {
  let folder, recording

  before(async () => {
    folder = await mkdtemp(join(tmpdir(), 'submux-'))
    recording = Buffer.concat([Buffer.from('starting\n'), ...(await record(SCRIPT))])
  })

  after(() => rm(folder, { recursive: true }))

  it('is a script that a shell can run', () => {
    assert.match(readFileSync(bin, 'utf8'), /^#!\/usr\/bin\/env node\n/)
  })

  it('prints a file, one packet to a line', async () => {
    const file = join(folder, 'recording')
    await writeFile(file, recording)
    const { status, stderr, lines } = await run(['inspect', file])
    assert.deepEqual([status, stderr], [0, ''])
    assert.deepEqual(
      lines.map((line) => line.replace(/^ *\d+ +/, '').replace(/ +/g, ' ')),
      [
        '- - foreign <9 bytes "starting\\n">',
        'recorded "chat" open',
        'recorded "chat" event "move" {x: 1, "a b": [TypeError("no")]} Map [[1, 2n]]',
        'recorded "bytes" open',
        'recorded "bytes" data <2 bytes ff00>',
        'recorded "chat" end',
        'recorded "bytes" end',
      ],
    )
  })

  it('reads standard input with no file, or with -', async () => {
    for (const args of [['inspect'], ['inspect', '-']]) {
      const { status, lines } = await run(args, recording)
      assert.deepEqual([status, lines.length], [0, 7])
    }
  })

  it('prints a packet as soon as it arrives', async () => {
    const child = start(['inspect'])
    child.stdin.write('{"substream":"live","source":"a","new":true}\n')
    assert.match(String(await once(child.stdout, 'data')), /"live" +open/)
    child.stdin.end()
    await once(child, 'close')
  })

  it('prints JSON, for the chosen substreams only', async () => {
    const { lines } = await run(['inspect', '--json', '--substream', 'bytes'], recording)
    const packets = lines.map((line) => JSON.parse(line))
    assert.deepEqual(
      packets.map(({ type }) => type),
      ['open', 'data', 'end'],
    )
    const { offset, ...data } = packets[1]
    assert.deepEqual(recording.subarray(offset + 2, offset + 4), Buffer.from([0xff, 0]))
    const args = [{ $: 'Buffer', v: '/wA=' }]
    assert.deepEqual(data, { source: 'recorded', type: 'data', substream: 'bytes', size: 2, args })
  })

  it('prints the content of each Blob in JSON, in order', async () => {
    const file = new File(['hello'], 'a.txt', { type: 'text/plain', lastModified: 5 })
    const binary = (text, ...more) => ({
      $: 'Binary',
      v: ['Uint8Array', { $: 'Buffer', v: btoa(text) }, ...more],
    })
    for (const wire of BYTE_WIRES) {
      const mux = muxdemux({ wire })
      const stream = mux.substream('s', { objectMode: true })
      for (const value of [file, new Blob(['hi']), 'last']) stream.write(value)
      stream.end()
      const { lines } = await run(['inspect', '--json'], await bytesOf(mux.end()))
      assert.deepEqual(
        lines.flatMap((line) => JSON.parse(line).args ?? []),
        [binary('hello', 'text/plain', 'a.txt', 5), binary('hi', ''), 'last'],
      )
    }
  })

  it('takes several substreams, and numbers for those with no name', async () => {
    const input = ['"a"', '"b"', 7].map((key) => `{"substream":${key},"source":"x","new":true}\n`)
    const { stdout } = await run(['inspect', '--substream=b', '--substream=7'], input.join(''))
    assert.deepEqual(stdout.match(/\S+(?= +open)/g), ['"b"', '#7'])
  })

  it('shortens long values in text, but not in JSON', async () => {
    const text = 'x'.repeat(100_000)
    const input = Buffer.concat(await record([[['s', 'write', text]]]))
    assert.match((await run(['inspect'], input)).lines[1], /^.{1,200}…"$/)
    assert.equal(JSON.parse((await run(['inspect', '--json'], input)).lines[1]).args[0], text)
  })

  it('escapes control characters wherever they are', async () => {
    const text = '\x1b[2J\n\r\x7f\x9b\u2028\u202e'
    const error = Object.assign(new Error(text), { name: text })
    const values = [text, { [text]: error }, Buffer.from(text), new RegExp(text.replace('[', ''))]
    const input = Buffer.concat([
      Buffer.from(`${JSON.stringify({ substream: text, source: text, new: true })}\n\x1b\x9b\n`),
      ...(await record(values.map((value) => [[text, 'send', text, value]]))),
    ])
    const [plain, json, missing, option] = await Promise.all([
      run(['inspect'], input),
      run(['inspect', '--json'], input),
      run(['inspect', join(folder, text)]),
      run([`--${text}`]),
    ])
    assert.deepEqual([plain.lines.length, json.lines.length], [8, 8])
    assert.equal(JSON.parse(json.lines[0]).source, text)
    assert.equal(missing.stderr.split('\n').length, 2)
    const all = plain.stdout + json.stdout + missing.stderr + option.stderr
    assert.doesNotMatch(all.replaceAll('\n', ''), /[^ -~]/)
  })

  it('prints what precedes damage, names its offset and exits with 1', async () => {
    const { status, stderr, lines } = await run(['inspect'], recording.subarray(0, -1))
    assert.deepEqual([status, lines.length], [1, 6])
    assert.match(stderr, new RegExp(`^submux: at offset ${recording.length - 2}: broken packet`))
  })

  it('exits at damage even though its input stays open', async () => {
    const child = start(['inspect'])
    child.stdin.write('{"substream":oops}\n')
    assert.deepEqual(await once(child, 'close'), [1, null])
  })

  it('exits quietly when its reader has had enough', async () => {
    const child = start(['inspect'])
    const complaints = textOf(child.stderr)
    offer(child.stdin, Infinity, () => Buffer.concat(Array(100).fill(recording)))
    await once(child.stdout, 'data')
    child.stdout.destroy()
    assert.deepEqual([await once(child, 'close'), await complaints], [[0, null], ''])
  })

  it('prints its usage for --help', async () => {
    for (const args of [['--help'], ['inspect', '-h']]) {
      const { status, stdout } = await run(args)
      assert.equal(status, 0)
      assert.match(stdout, /^Usage: submux inspect.*--json.*--substream/s)
    }
  })

  for (const { problem, args, message } of [
    { problem: 'no command', args: [], message: /a command is missing/ },
    { problem: 'an unknown command', args: ['view'], message: /no command 'view'/ },
    { problem: 'an unknown option', args: ['inspect', '--yaml'], message: /--yaml/ },
    {
      problem: 'an option without its value',
      args: ['inspect', '--substream'],
      message: /--substream/,
    },
    { problem: 'two files', args: ['inspect', 'a', 'b'], message: /only one file/ },
    {
      problem: 'a missing file',
      args: ['inspect', 'no-such-recording'],
      message: /cannot read no-such-recording: ENOENT/,
    },
  ]) {
    it(`exits with 2 and no stack for ${problem}`, async () => {
      const { status, stdout, stderr } = await run(args)
      assert.deepEqual([status, stdout], [2, ''])
      assert.match(stderr, message)
      assert.doesNotMatch(stderr, /^\s+at /m)
    })
  }
})
