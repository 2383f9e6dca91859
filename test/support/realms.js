import { createRequire, isBuiltin } from 'node:module'
import vm from 'node:vm'
import { build } from 'esbuild'
import { JSDOM } from 'jsdom'

const ENTRIES = {
  core: 'submux',
  transports: 'submux/transports',
  resume: 'submux/resume',
  hub: 'submux/hub',
  pull: 'submux/pull',
  testing: 'submux/testing',
  muxdemux: 'submux/muxdemux',
  muxDemux: 'submux/mux-demux',
  jsonb: 'submux/mux-demux/jsonb',
  msgpack: 'submux/mux-demux/msgpack',
  channels: 'submux/stream-channels',
  smc: 'submux/simple-message-channels',
}

/**
 * Each `load()` resolves to `{ lib, other, close? }`. `lib` holds the package's entries, and `other`
 * is the global object of a realm whose classes are not the library's.
 */
export const hosts = [
  { name: 'values from vm', load: inMainRealm },
  { name: "the library in jsdom's context", load: () => inJsdom('node') },
  // Jest's jsdom environment resolves packages with this condition.
  { name: "the library's browser code in jsdom's context", load: () => inJsdom('browser') },
  { name: "the library among jsdom's globals", load: amongJsdomGlobals },
]

async function inMainRealm() {
  const lib = {}
  for (const [name, entry] of Object.entries(ENTRIES)) lib[name] = await import(entry)
  return { lib, other: vm.runInNewContext('globalThis') }
}

/** As in Jest: every class is the window's, but Node's modules are those of the main realm. */
async function inJsdom(condition) {
  const dom = new JSDOM('', { runScripts: 'outside-only' })
  Object.assign(dom.window, { Buffer, process, global: dom.window })
  const lib = run(await bundle(condition), {}, dom.getInternalVMContext())
  return { lib, other: globalThis, close: () => dom.window.close() }
}

/** As in Vitest, where only some globals are replaced. */
async function amongJsdomGlobals() {
  const { window } = new JSDOM('', { runScripts: 'outside-only' })
  const { Uint8Array, ArrayBuffer, DOMException, URL } = window
  const lib = run(await bundle('node'), { Uint8Array, ArrayBuffer, DOMException, URL })
  return { lib, other: globalThis, close: () => window.close() }
}

async function bundle(condition) {
  const lines = Object.entries(ENTRIES).map(
    ([name, entry]) => `export * as ${name} from '${entry}'`,
  )
  const leaveToNode = ({ path }) =>
    isBuiltin(path) || path === 'msgpackr-extract' ? { path, external: true } : undefined
  const { outputFiles } = await build({
    stdin: { contents: lines.join('\n'), resolveDir: import.meta.dirname },
    bundle: true,
    write: false,
    format: 'cjs',
    platform: 'neutral',
    mainFields: ['main'],
    conditions: [condition],
    define: { 'import.meta.url': JSON.stringify(import.meta.url) },
    plugins: [{ name: 'node', setup: (plugin) => plugin.onResolve({ filter: /./ }, leaveToNode) }],
  })
  return outputFiles[0].text
}

function run(source, globals, parsingContext) {
  const module = {}
  const scope = { module, require: createRequire(import.meta.url), ...globals }
  vm.compileFunction(source, Object.keys(scope), { parsingContext })(...Object.values(scope))
  return module.exports
}
