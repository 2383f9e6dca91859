import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { copyFile, mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'

const ROOT = join(import.meta.dirname, '../..')
const OXLINT = join(ROOT, 'node_modules/oxlint/bin/oxlint')

const CIRCLE = 'no-cycle'
const IMPORT = 'no-restricted-imports'
const INLINE = 'consistent-type-imports'
const GLOBAL = 'no-restricted-globals'
const TYPE = 'no-restricted-types'

const importing = (...paths) =>
  paths
    .map((path, i) => `import type { A as A${i} } from '${path}'\nexport type B${i} = A${i}\n`)
    .join('')

/** What is wrong, the file that it is in, the file's text, and the rule that has to say so. */
const VIOLATIONS = [
  ['a circle of types', 'pull/a.ts', importing('./b.js'), CIRCLE],
  ['the other half of that circle', 'pull/b.ts', importing('./a.js'), CIRCLE],
  ['an inline import of a type', 'pull/c.ts', "export type A = import('./a.js').A", INLINE],
  ['a timer in engine/', 'engine/timer.ts', 'setTimeout(() => {})', GLOBAL],
  ['a timer from globalThis', 'engine/global.ts', 'globalThis.setInterval(() => {})', GLOBAL],
  ['a Buffer in engine/', 'engine/buffer.ts', 'Buffer.alloc(1)', GLOBAL],
  ['the type Buffer in engine/', 'engine/type.ts', 'export type A = Buffer', TYPE],
  ['a Buffer in the binary wire', 'wire/binary/buffer.ts', 'Buffer.alloc(1)', GLOBAL],
  ['a timer in a shared file', 'shared.ts', 'setTimeout(() => {})', GLOBAL],
  ['a timer in resume/', 'resume/timer.ts', 'setTimeout(() => {})', GLOBAL],
  ['a Buffer in hub/', 'hub/buffer.ts', 'Buffer.alloc(1)', GLOBAL],
  ['the time in hub/', 'hub/time.ts', 'performance.now()', GLOBAL],
  ...Object.entries({
    '.': ['node:stream', './engine/engine.js'],
    values: ['../wire/packet.js', '#platform', '../factory.js'],
    wire: ['../engine/engine.js', './json/index.js', '../types/mux.js', '../index.js'],
    'wire/binary': ['../json/index.js', '../../buffers.js'],
    'wire/json': ['../../engine/engine.js'],
    engine: ['../streams/mux.js', '../wire/json/index.js', '../emit.js', 'node:stream', 'buffer'],
    'engine/bare': ['../../duplex/connection-stream.js', '../../factory.js'],
    'engine/sending': ['../../hub/hub.js', '../../platform/system-clock.js', '#ticks'],
    streams: ['../transports/port.js', '../compat/plain.js'],
    transports: ['../engine/engine.js', '../wire/binary/index.js', './duplex/port.js', '#platform'],
    'transports/duplex': ['../../engine/engine.js'],
    resume: ['../hub/hub.js', '../platform/node.js', '../platform/system-clock.js'],
    hub: [
      '#platform',
      'node:events',
      '../streams/bridge.js',
      '../factory.js',
      '../emit.js',
      '../buffers.js',
      '../types/substream.js',
      '../platform/system-clock.js',
      './duplex/hub.js',
      '../resume/client.js',
    ],
    'hub/duplex': ['../../transports/port.js'],
    app: ['../streams/mux.js', '../server/core.js', '#platform'],
    client: ['../streams/mux.js', '../hub/index.js', 'node:events', 'ws'],
    server: ['../streams/mux.js', '../client/client.js'],
    'hub/nats': ['../../resume/client.js'],
  }).flatMap(([folder, paths]) =>
    paths.map((path, i) => [
      `${path} in ${folder}/`,
      join(folder, `${i}.ts`),
      importing(path),
      IMPORT,
    ]),
  ),
]

const CLEAN = {
  'values/a.ts': importing('../errors.js', '../platform/native.js', '../types/spec.js'),
  'wire/binary/a.ts': importing('../packet.js', '../../values/a.js'),
  'wire/json/a.ts': importing('#platform', '../../buffers.js') + 'Buffer.alloc(1)',
  'engine/sending/a.ts': importing('../table.js', '../../clock.js', '../../wire/binary/a.js'),
  'streams/a.ts': importing('#platform', '../engine/sending/a.js') + 'setTimeout(() => {})',
  'resume/a.ts': importing('../wire/frame-reader.js', '../transports/port.js'),
  'resume/duplex/a.ts': importing('#platform', '../a.js'),
  'hub/a.ts': importing('../engine/sending/a.js', '../types/spec.js', './client.js'),
  'hub/duplex/a.ts': importing('#platform', '../a.js', '../../streams/a.js') + 'Buffer.alloc(1)',
  'hub/nats/a.ts': importing('node:events') + 'setTimeout(() => {})',
}

/** Runs the linter with our configuration on a `lib/` of these files. */
async function lint(files) {
  const cwd = await mkdtemp(join(tmpdir(), 'submux-layers-'))
  try {
    await copyFile(join(ROOT, '.oxlintrc.json'), join(cwd, '.oxlintrc.json'))
    for (const [name, text] of files) {
      const path = join(cwd, 'lib', name)
      await mkdir(dirname(path), { recursive: true })
      await writeFile(path, text)
    }
    const run = spawnSync(process.execPath, [OXLINT, '--format=json'], { cwd, encoding: 'utf8' })
    const report = JSON.parse(run.stdout)
    assert.equal(report.number_of_files, files.length)
    return { status: run.status, problems: report.diagnostics }
  } finally {
    await rm(cwd, { recursive: true })
  }
}

describe('the linter', () => {
  it('passes folders that import only what is below them', async () => {
    assert.deepEqual(await lint(Object.entries(CLEAN)), { status: 0, problems: [] })
  })

  describe('on folders that break the rules', () => {
    let result
    before(async () => (result = await lint(VIOLATIONS.map(([, file, text]) => [file, text]))))

    it('fails', () => assert.equal(result.status, 1))

    for (const [what, file, , rule] of VIOLATIONS) {
      it(`reports ${what}`, () => {
        const inFile = result.problems.filter(({ filename }) => filename === `lib/${file}`)
        assert.match(inFile.map(({ code }) => code).join(), new RegExp(rule))
      })
    }
  })
})
