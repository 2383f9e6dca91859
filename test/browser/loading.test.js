import assert from 'node:assert/strict'
import { readdir, readFile, writeFile } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import * as vite from 'vite'
import { bundle, html, packedApp, serve, useChromium } from './support/index.js'

const application = await readFile(new URL('pages/application.js', import.meta.url), 'utf8')

/** Runs in the page before its own scripts. */
function watchPage() {
  const before = new Set(Object.getOwnPropertyNames(globalThis))
  const violations = []
  addEventListener('securitypolicyviolation', ({ blockedURI }) => violations.push(blockedURI))
  const globals = () => Object.getOwnPropertyNames(globalThis).filter((name) => !before.has(name))
  globalThis[Symbol.for('traces')] = () => ({ globals: globals(), violations })
}

async function readyMadeFile() {
  const { resolve } = createRequire(join(await packedApp(), 'index.js'))
  return readFile(resolve('submux/browser'), 'utf8')
}

/** A Vite project with no configuration. Its warnings are added to the list. */
async function viteProject(warnings) {
  const root = await packedApp()
  await writeFile(join(root, 'index.html'), html('/main.js'))
  await writeFile(join(root, 'main.js'), application)
  const customLogger = vite.createLogger('silent')
  customLogger.warn = customLogger.warnOnce = (message) => warnings.push(message)
  return { root, customLogger }
}

/** Each serves the application, and gives `{ url, close }`. */
const WAYS = {
  async 'bundled by esbuild'() {
    return serve({ '/page.js': await bundle(application) })
  },

  async 'built by Vite'(warnings) {
    const project = await viteProject(warnings)
    await vite.build(project)
    const read = (...path) => readFile(join(project.root, 'dist', ...path), 'utf8')
    const [script] = await readdir(join(project.root, 'dist/assets'))
    return serve({
      '/': await read('index.html'),
      [`/assets/${script}`]: await read('assets', script),
    })
  },

  async "served by Vite's dev server"(warnings) {
    const project = await viteProject(warnings)
    const server = await vite.createServer({ ...project, server: { host: '127.0.0.1', port: 0 } })
    await server.listen()
    return { url: server.resolvedUrls.local[0], close: () => server.close() }
  },

  async 'loaded from the ready-made file'() {
    return serve({
      '/page.js': application.replace(/from 'submux.*'/g, "from '/submux.js'"),
      '/submux.js': await readyMadeFile(),
    })
  },
}

describe('the packed package', () => {
  const visit = useChromium()
  let site

  afterEach(() => site?.close())

  for (const [way, start] of Object.entries(WAYS)) {
    it(`runs with no timer, eval, global or warning when ${way}`, async () => {
      const warnings = []
      site = await start(warnings)
      const page = await visit(site.url, (page) => {
        page.on(
          'console',
          (message) => message.type() === 'warning' && warnings.push(message.text()),
        )
        return page.addInitScript(watchPage)
      })
      assert.equal(await page.textContent('output'), '3 é🙂')
      const traces = await page.evaluate(() => globalThis[Symbol.for('traces')]())
      assert.deepEqual({ ...traces, warnings }, { globals: [], violations: [], warnings: [] })
    })
  }

  it('has in its ready-made file all that the entries for browsers export', async () => {
    site = await serve({ '/page.js': await readyMadeFile() })
    const page = await visit(site.url)
    const entries = ['submux', 'submux/transports', 'submux/resume', 'submux/electron/renderer']
    const modules = await Promise.all(entries.map((entry) => import(entry)))
    assert.deepEqual(
      await page.evaluate(async () => Object.keys(await import('/page.js'))),
      [...modules.flatMap(Object.keys), 'dial', 'listen', 'subscribe'].sort(),
    )
  })
})
