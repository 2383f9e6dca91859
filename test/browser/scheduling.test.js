import assert from 'node:assert/strict'
import { call, useChromium, useSite } from './support/index.js'

describe('scheduling in a page', () => {
  const visit = useChromium()
  const site = useSite({ '/page.js': new URL('pages/scheduling.js', import.meta.url) })

  it('sends a burst of events together, though each is awaited', async () => {
    assert.equal(await call(await visit(site.url), 'chunksForBurst', 30), 1)
  })

  it('holds the first event while a substream is handed up through async functions', async () => {
    assert.equal(await call(await visit(site.url), 'firstEventAfterAwaits', 10), 'first')
  })

  it('lets timers run while a pair is busy without end', async () => {
    assert.ok((await call(await visit(site.url), 'roundTripsBeforeTimer')) > 1)
  })

  it("reports a listener's exception as uncaught, and carries on with the tick", async () => {
    const page = await visit(site.url)
    const [outcome] = await Promise.all([
      call(page, 'closeAfterThrow'),
      page.waitForEvent('pageerror'),
    ])
    assert.equal(outcome, 'closed')
    assert.deepEqual(
      page.uncaught.splice(0).map(({ message }) => message),
      ['from a listener'],
    )
  })
})
