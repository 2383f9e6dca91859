import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { createInterface } from 'node:readline'
import { createClient } from 'submux/client'
import { nextEvent, useApp } from '../app/support.js'
import { MiB, pattern } from '../support/streams.js'
import { root, useChromium } from './support/index.js'

const MARKUP = '<img src=x onerror=alert(1)>'
const PASSWORD = 'sesame'

/** Chromium logs this for each dial that fails, and a page cannot prevent it. */
const FAILED_DIAL = /^WebSocket connection to 'ws:\/\/127\.0\.0\.1:\d+\/submux' failed/

const messages = (page) => page.locator('[role=log] li p').allTextContents()
const hear = (page, hasText) => page.locator('[role=log] li p', { hasText }).waitFor()
const status = (page, name) => page.waitForSelector(`[role=status].${name}`)
const choose = (page, name) => page.getByRole('button', { name, exact: true }).click()
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex')

async function logIn(page, name, password = PASSWORD) {
  await page.getByLabel('Name').fill(name)
  await page.getByLabel('Password').fill(password)
  await choose(page, 'Log in')
}

async function enter(page, selector, text) {
  await page.fill(selector, text)
  await page.press(selector, 'Enter')
}

const say = (page, text) => enter(page, 'main input', text)

/** Its own echo also shows that the page has subscribed, and has all that was said before. */
async function sayAndHear(page, text) {
  await say(page, text)
  await hear(page, text)
}

function seeOnline(page, names) {
  return page.waitForFunction((expected) => {
    const buttons = [...document.querySelectorAll('#online button')]
    return buttons.map((button) => button.textContent).join() === expected
  }, names.join())
}

function pick(page, name, buffer) {
  return page.setInputFiles('#upload input', { name, buffer, mimeType: 'application/octet-stream' })
}

async function upload(page, name, buffer) {
  await pick(page, name, buffer)
  await page.getByText(sha256(buffer)).waitFor()
}

/** The example as `npm run example` runs it. `output` has its lines, and `closed` its exit code. */
async function start(port) {
  const child = spawn(process.execPath, ['--import', 'tsx', 'examples/app/main.ts'], {
    cwd: root,
    env: { ...process.env, PORT: port },
  })
  const app = { child, output: [], errors: '', closed: once(child, 'close').then(([code]) => code) }
  child.stderr.on('data', (text) => (app.errors += text))
  app.url = await new Promise((resolve, reject) => {
    createInterface(child.stdout).on('line', (line) => {
      app.output.push(line)
      if (line.startsWith('The chat is at')) resolve(line.match(/http\S+/)[0])
    })
    app.closed.then(() => reject(new Error(`the example has exited: ${app.errors}`)), reject)
  })
  return Object.assign(app, { port: Number(new URL(app.url).port) })
}

describe('the chat example', () => {
  const visit = useChromium()
  const { proxyTo, later } = useApp()
  let app, complaints

  async function open(url = app.url) {
    return visit(url, (page) => {
      page.on('console', (message) => {
        const isComplaint = ['error', 'warning'].includes(message.type())
        if (isComplaint && !FAILED_DIAL.test(message.text())) complaints.push(message.text())
      })
    })
  }

  async function join(name, url) {
    const page = await open(url)
    await logIn(page, name)
    await status(page, 'online')
    return page
  }

  function stop(signal) {
    app.child.kill(signal)
    return app.closed
  }

  /** A client with no page, which can send what the page never would. */
  function connect(name, onError) {
    const client = createClient(app.url, { auth: { name, password: PASSWORD }, onError })
    later(() => client.close({ timeout: 0 }))
    return client
  }

  beforeEach(async () => {
    complaints = []
    app = await start(0)
  })

  afterEach(async function () {
    await stop('SIGKILL')
    // A hook that throws would skip the remaining tests.
    if (complaints.length > 0) this.test.error(new Error(`the console has: ${complaints[0]}`))
  })

  it('shows why a login was refused, and takes the next one', async () => {
    const page = await open()
    await logIn(page, 'Ada', 'a guess')
    assert.equal(await page.textContent('[role=alert]'), 'The password is wrong.')
    await logIn(page, 'A'.repeat(33))
    await page.getByText('A name has 1 to 32 characters.').waitFor()
    await logIn(page, 'Ada')
    await seeOnline(page, ['Ada'])
  })

  it('logs in once for each page and hears once, though StrictMode runs effects twice', async () => {
    const ada = await join('Ada')
    await sayAndHear(ada, 'one')
    await sayAndHear(await join('Bob'), 'two')
    await sayAndHear(ada, 'three')
    assert.deepEqual(await messages(ada), ['one', 'two', 'three'])
    await stop('SIGTERM')
    const logins = app.output.filter((line) => line.endsWith('has logged in'))
    assert.deepEqual(logins, ['"Ada" has logged in', '"Bob" has logged in'])
    assert.equal(app.errors, '')
  })

  it("gives a message to those in its room alone, under its sender's name", async () => {
    const [ada, bob] = [await join('Ada'), await join('Bob')]
    await choose(bob, '#help')
    await sayAndHear(bob, 'anyone?')
    await sayAndHear(ada, 'in the lobby')
    await choose(ada, '#help')
    await sayAndHear(ada, 'here')
    await hear(bob, 'here')
    assert.deepEqual(await messages(ada), ['here'])
    assert.deepEqual(await bob.locator('[role=log] strong').allTextContents(), ['Bob', 'Ada'])
    await choose(bob, '#lobby')
    await sayAndHear(bob, 'back')
    assert.deepEqual(await messages(bob), ['back'])
  })

  it('lists each user who is online once, until they log out or close the page', async () => {
    const [ada, bob, cy] = [await join('Ada'), await join('Bob'), await join('Cy')]
    await connect('Ada').ready
    await seeOnline(ada, ['Ada', 'Bob', 'Cy'])
    await choose(bob, 'Log out')
    await seeOnline(ada, ['Ada', 'Cy'])
    await cy.close()
    await seeOnline(ada, ['Ada'])
    assert.ok(await bob.getByLabel('Password').isVisible())
  })

  it('shows a whisper to its sender and wherever its receiver is logged in, and to no other', async () => {
    const [ada, bob, cy] = [await join('Ada'), await join('Bob'), await join('Cy')]
    const bobElsewhere = connect('Bob')
    const heard = nextEvent(bobElsewhere, 'whisper')
    await bobElsewhere.ready
    await choose(ada, 'Bob')
    await sayAndHear(ada, 'a secret')
    await hear(bob, 'a secret')
    assert.match(await bob.textContent('.whisper'), /^Ada privately to Bob/)
    assert.equal((await heard)[0].text, 'a secret')
    await sayAndHear(cy, 'any news?')
    assert.deepEqual(await messages(cy), ['any news?'])
    assert.deepEqual(await bobElsewhere.request('search', 'secret'), [])
  })

  it('answers a search with the messages that match', async () => {
    const page = await join('Ada')
    for (const text of ['Green tea', 'coffee', 'black tea']) await sayAndHear(page, text)
    await enter(page, '#search input', 'TEA')
    await page.waitForSelector('#search li')
    assert.deepEqual(await page.locator('#search li p').allTextContents(), [
      'Green tea',
      'black tea',
    ])
    await enter(page, '#search input', 'cocoa')
    await page.getByText('Nothing was found.').waitFor()
  })

  it('uploads a file that is larger than a message may be, and an empty one', async () => {
    const page = await join('Ada')
    for (const bytes of [pattern(5 * MiB), pattern(0)]) {
      await upload(page, 'file.bin', bytes)
      assert.equal(await page.textContent('#upload code'), sha256(bytes))
    }
  })

  it("shows markup as text in a name, a message, a search's result and a file's name", async () => {
    const ada = await join('Ada')
    await sayAndHear(ada, 'hello')
    await say(await join(MARKUP), MARKUP)
    await hear(ada, MARKUP)
    await seeOnline(ada, [MARKUP, 'Ada'])
    await enter(ada, '#search input', MARKUP)
    assert.equal(await ada.textContent('#search li p'), MARKUP)
    await upload(ada, MARKUP, pattern(10))
    assert.ok((await ada.textContent('#upload p')).startsWith(MARKUP))
    assert.equal(await ada.locator('img').count(), 0)
  })

  it('refuses what fails its schemas, and what a client publishes by itself', async () => {
    const page = await join('Ada')
    await sayAndHear(page, 'before')
    const codes = []
    const client = connect('Eve', (error) => codes.push(error.code))
    client.send('say', 'lobby', { not: 'text' })
    await assert.rejects(client.request('search', 7), { code: 'MUX_VALIDATION' })
    await assert.rejects(client.request('upload', 'no stream'), { code: 'MUX_VALIDATION' })
    const topic = client.topic('room:lobby')
    topic.send('said', { from: 'Ada', text: 'forged', at: new Date(), room: 'lobby' })
    await once(topic.signal, 'abort')
    assert.deepEqual(codes, ['MUX_VALIDATION', 'MUX_REFUSED'])
    await sayAndHear(page, 'after')
    assert.deepEqual(await messages(page), ['before', 'after'])
  })

  it('shows a drop, and then delivers what was said and uploaded meanwhile', async () => {
    const network = await proxyTo(app)
    const [ada, bob] = [await join('Ada', network.url), await join('Bob')]
    await sayAndHear(ada, 'before')
    const restore = network.down()
    await status(ada, 'offline')
    await seeOnline(bob, ['Bob'])
    await sayAndHear(bob, 'to Ada')
    await say(ada, 'from Ada')
    await pick(ada, 'file.bin', pattern(MiB))
    restore()
    await Promise.all([hear(ada, 'from Ada'), hear(bob, 'from Ada'), status(ada, 'online')])
    await seeOnline(bob, ['Ada', 'Bob'])
    assert.deepEqual(await messages(ada), ['before', 'to Ada', 'from Ada'])
    assert.equal(await ada.textContent('#upload code'), sha256(pattern(MiB)))
    assert.equal(await ada.locator('.gap').count(), 0)
  })

  /** Types a message while no server runs. */
  async function restart(signal, page, text) {
    const exitCode = await stop(signal)
    await status(page, 'offline')
    await say(page, text)
    app = await start(app.port)
    await page.waitForSelector('.gap')
    return exitCode
  }

  for (const [signal, exitCode] of [
    ['SIGTERM', 0],
    ['SIGKILL', null],
  ]) {
    it(`carries on after ${signal} and a restart, and sends what was typed meanwhile once`, async () => {
      const ada = await join('Ada')
      await sayAndHear(ada, 'before')
      const bob = await join('Bob')
      assert.equal(await restart(signal, ada, 'meanwhile'), exitCode)
      await seeOnline(bob, ['Ada', 'Bob'])
      await enter(bob, '#search input', 'meanwhile')
      await bob.waitForSelector('#search li')
      assert.deepEqual(await bob.locator('#search li p').allTextContents(), ['meanwhile'])
      await sayAndHear(bob, 'after')
      await hear(ada, 'after')
    })
  }

  it('shows a user the message that they typed during a restart', async () => {
    const page = await join('Ada')
    await sayAndHear(page, 'before')
    assert.equal(await restart('SIGINT', page, 'meanwhile'), 0)
    await sayAndHear(page, 'after')
    assert.deepEqual(await messages(page), ['before', 'meanwhile', 'after'])
  })
})
