// What a test in Chromium needs:
//
//   describe('a feature', () => {
//     const visit = useChromium()
//     const site = useSite({ '/page.js': new URL('pages/feature.js', import.meta.url) })
//
//     it('works', async () => {
//       const page = await visit(site.url)
//       assert.equal(await call(page, 'exportOfThatModule', 1, 2), 3)
//     })
//   })
import { launch } from './chromium.js'
import { serve } from './site.js'

export { launch, WITH_CACHE } from './chromium.js'
export { packedApp, root } from './packed.js'
export { bundle, html, serve } from './site.js'

const SETUP_TIMEOUT = 120_000

/**
 * Runs Chromium for the suite, and returns `visit(url, prepare?)`, which gives a Playwright page.
 * `prepare(page)` runs before the page loads. Pages close with their test, which fails if one had
 * an uncaught error. A test that expects some takes them out of `page.uncaught`.
 */
export function useChromium(flags) {
  let browser
  const pages = []

  before(async function () {
    this.timeout(SETUP_TIMEOUT)
    browser = await launch(flags)
  })

  afterEach(async function () {
    const uncaught = pages.flatMap((page) => page.uncaught)
    await Promise.all(pages.splice(0).map((page) => page.close()))
    // A hook that throws would skip the remaining tests.
    if (uncaught.length > 0) this.test.error(uncaught[0])
  })

  after(() => browser?.close())

  return async function visit(url, prepare) {
    // With this permission WebRTC offers 127.0.0.1, instead of a name to look up by multicast.
    const page = await browser.newPage({ permissions: ['microphone'] })
    page.uncaught = []
    pages.push(page)
    page.on('pageerror', (error) => page.uncaught.push(error))
    await prepare?.(page)
    await page.goto(url)
    return page
  }
}

/** `serve(files)` for the suite. The object that it returns is filled in before the first test. */
export function useSite(files) {
  const site = {}
  before(async function () {
    this.timeout(SETUP_TIMEOUT)
    Object.assign(site, await serve(typeof files === 'function' ? await files() : files))
  })
  after(() => site.close?.())
  return site
}

/** Calls an export of the page's `/page.js`, and gives its result. */
export function call(page, name, ...args) {
  return page.evaluate(
    async ([path, name, args]) => (await import(path))[name](...args),
    ['/page.js', name, args],
  )
}
