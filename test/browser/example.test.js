import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { WebSocket } from 'ws'
import { MiB, pattern } from '../support/streams.js'
import { root, useChromium } from './support/index.js'

const MARKUP = '<img src=x onerror=alert(1)><b>bold</b>'

const textOf = (page, selector) => page.textContent(selector)
const messages = (page) => page.locator('#chat li p').allTextContents()
const tick = async (page) => Number((await textOf(page, '#feed .tick')).replace('tick ', ''))
const progress = (page) => page.$eval('progress', ({ value }) => value)
const togglePause = (page, panel) => page.click(`#${panel} .pause`)

async function say(page, text) {
  await page.fill('#chat input', text)
  await page.press('#chat input', 'Enter')
}

function hear(page, text) {
  return page.locator('#chat li p', { hasText: text }).waitFor()
}

/** Waits for `count` more ticks of the feed, looking once a frame. */
async function ticksPass(page, count) {
  const target = (await tick(page)) + count
  while ((await tick(page)) < target) await page.evaluate(() => new Promise(requestAnimationFrame))
}

async function upload(page, name, buffer) {
  await page.setInputFiles('#upload input', { name, buffer, mimeType: 'application/octet-stream' })
  const sha256 = createHash('sha256').update(buffer).digest('hex')
  await page.getByText(`SHA-256 ${sha256}`).waitFor()
  await page.waitForSelector('#upload .sample:enabled')
}

describe('the browser example', () => {
  const visit = useChromium()
  let server, url, page

  async function startServer(port) {
    const stdio = ['ignore', 'pipe', 'inherit']
    server = spawn(process.execPath, ['examples/browser/main.js', port], { cwd: root, stdio })
    url = String(await once(server.stdout, 'data')).match(/http\S+/)[0]
  }

  beforeEach(async () => {
    await startServer('0')
    page = await visit(url)
    await page.waitForSelector('#status[data-state=connected]')
  })

  afterEach(() => server.kill())

  it("shows one user's text to another as text, and a file's name too", async () => {
    const other = await visit(url)
    await other.waitForSelector('#chat input[placeholder]')
    await say(page, MARKUP)
    await hear(other, 'bold')
    await upload(other, MARKUP, pattern(10))
    assert.deepEqual(await messages(other), [MARKUP])
    assert.equal(await textOf(other, '#upload .file'), MARKUP)
    assert.equal(await other.locator('img, b').count(), 0)
  })

  it('uploads files whole, an empty one too, on the one WebSocket', async () => {
    const sockets = []
    const fresh = await visit(url, (page) => page.on('websocket', (each) => sockets.push(each)))
    for (const size of [MiB + 1, 0]) {
      await upload(fresh, 'file.bin', pattern(size))
      assert.equal(await progress(fresh), 1)
    }
    assert.equal(sockets.length, 1)
  })

  it('chats and uploads while the feed is paused, which then carries on', async () => {
    await ticksPass(page, 1)
    await togglePause(page, 'feed')
    const pausedAt = await tick(page)
    await say(page, 'still here')
    await hear(page, 'still here')
    await upload(page, 'file.bin', pattern(2 * MiB))
    assert.equal(await tick(page), pausedAt)
    await togglePause(page, 'feed')
    await ticksPass(page, 1)
  })

  it('ticks and uploads while the chat is paused, which then misses nothing', async () => {
    await togglePause(page, 'chat')
    for (const text of ['one', 'two']) await say(page, text)
    await upload(page, 'file.bin', pattern(MiB))
    await ticksPass(page, 2)
    assert.deepEqual(await messages(page), [])
    await togglePause(page, 'chat')
    await hear(page, 'two')
    assert.deepEqual(await messages(page), ['one', 'two'])
  })

  it('ticks and chats while an upload is paused part way, which then completes', async () => {
    // The page presses the button itself, so that a slow test cannot miss the moment.
    await page.$eval('#upload', (panel) => {
      const bar = panel.querySelector('progress')
      new MutationObserver((_changes, observer) => {
        if (bar.value === 0) return
        observer.disconnect()
        panel.querySelector('.pause').click()
      }).observe(bar, { attributes: true })
    })
    const done = upload(page, 'file.bin', pattern(4 * MiB))
    await page.waitForSelector('#upload.paused')
    await say(page, 'still here')
    await hear(page, 'still here')
    await ticksPass(page, 15)
    assert.ok((await progress(page)) < 0.5, 'no more arrives than was on its way')
    await togglePause(page, 'upload')
    await done
  })

  it('keeps serving when a page leaves in the middle of an upload', async () => {
    const leaver = await visit(url)
    await leaver.click('#upload .sample')
    await leaver.waitForSelector('progress:not([value="0"])')
    await leaver.close()
    await ticksPass(page, 3)
    await say(page, 'still here')
    await hear(page, 'still here')
  })

  it('shows a drop, and then delivers the chat and the upload that it interrupted', async () => {
    await togglePause(page, 'upload')
    const done = upload(page, 'file.bin', pattern(4 * MiB))
    await page.getByText('file.bin').waitFor()
    await togglePause(page, 'upload')
    await page.click('#drop')
    await page.getByText('Reconnecting').waitFor()
    await say(page, 'while down')
    await page.waitForSelector('#status[data-state=connected]')
    await hear(page, 'while down')
    await done
    assert.deepEqual(await messages(page), ['while down'])
  })

  it('says so when the server has restarted, and starts again', async () => {
    await page.click('#upload .sample')
    server.kill()
    await Promise.all([once(server, 'exit'), page.getByText('Reconnecting').waitFor()])
    await startServer(new URL(url).port)
    await page.getByText('Disconnected').waitFor()
    assert.match(await textOf(page, '#upload .detail'), /^Failed: .*could not resume/)
    await page.click('#restart')
    await page.waitForSelector('#status[data-state=connected]')
  })

  it('refuses a WebSocket from a page of another site', async () => {
    const socket = new WebSocket(url.replace('http', 'ws'), { origin: 'http://other.invalid' })
    const [error] = await once(socket, 'error')
    assert.match(error.message, /401/)
  })
})
