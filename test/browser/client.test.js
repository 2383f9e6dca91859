import assert from 'node:assert/strict'
import { once } from 'node:events'
import { readFile } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { createServer } from 'submux/server'
import { collect, nextEvent, nextPeer, nextStatus, useApp } from '../app/support.js'
import { MiB, pattern } from '../support/streams.js'
import { call, packedApp, useChromium, useSite, WITH_CACHE } from './support/index.js'

/** No test lasts this long, so a dial can only come from the event under test. */
const AN_HOUR = 3_600_000
const PATIENT = { minDelay: AN_HOUR, maxDelay: AN_HOUR }

async function files() {
  const { resolve } = createRequire(join(await packedApp(), 'index.js'))
  return {
    '/page.js': new URL('pages/client.js', import.meta.url),
    '/worker.js': new URL('pages/client-worker.js', import.meta.url),
    '/submux.client.js': await readFile(resolve('submux/client/browser'), 'utf8'),
    '/blank': '<!doctype html><title>blank</title>',
  }
}

/** Call it in a `describe`. Gives `serve(options)`, a server at the site's own origin, and `open`. */
function useClientPage(flags) {
  const visit = useChromium(flags)
  const site = useSite(files)
  const app = useApp()

  function serve(options) {
    const errors = []
    const server = createServer({ onError: (error) => errors.push(error), ...options })
    app.later(() => server.close({ timeout: 0 }))
    return Object.assign(server.attach(site.server), { errors })
  }

  /** A page whose client, made with these arguments, is online at the server. */
  async function open(server, ...args) {
    const page = await visit(site.url)
    const [peer] = await Promise.all([nextPeer(server), call(page, 'connect', ...args)])
    await call(page, 'reach', 'online')
    return { page, peer }
  }

  return { visit, site, app, serve, open }
}

/** Runs in a page. Every own property of the global object, its members and their prototypes. */
function inventory() {
  const found = new Map()
  const note = (path, object) => {
    if (Object(object) !== object) return
    for (const key of Reflect.ownKeys(object)) {
      const descriptor = Object.getOwnPropertyDescriptor(object, key)
      found.set(`${path}.${String(key)}`, Reflect.get(descriptor, 'get') ?? descriptor.value)
    }
  }
  for (const name of Object.getOwnPropertyNames(globalThis)) {
    const { value } = Object.getOwnPropertyDescriptor(globalThis, name)
    note(name, value)
    note(`${name}.prototype`, value?.prototype)
  }
  return found
}

describe('the client in a page', () => {
  const { visit, site, app, serve, open } = useClientPage()

  it("dials /submux at the page's own origin when it has no target", async () => {
    const server = serve({ authenticate: (auth, { request }) => ({ auth, request }) })
    const { peer } = await open(server, { auth: 'a token' })
    const { url, headers } = peer.user.request
    assert.deepEqual(
      [peer.user.auth, url, headers.host],
      ['a token', '/submux', new URL(site.url).host],
    )
  })

  describe('that waits to dial again', () => {
    async function dropped() {
      const server = await app.serve()
      const proxy = await app.proxyTo(server)
      const { page, peer } = await open(server, proxy.url, PATIENT)
      proxy.cut()
      await Promise.all([call(page, 'reach', 'offline'), nextStatus(peer, 'offline')])
      return { page, proxy, resumption: nextStatus(peer, 'online') }
    }

    it('resumes at once when the browser comes online', async () => {
      const { page, proxy, resumption } = await dropped()
      await page.context().setOffline(true)
      await page.waitForFunction(() => !navigator.onLine)
      await page.context().setOffline(false)
      assert.equal((await resumption).resumed, true)
      assert.equal(proxy.dials, 2)
    })

    it('resumes at once on a synthetic pageshow, but only if that is persisted', async () => {
      const { page, resumption } = await dropped()
      const dials = await page.evaluate(async () => {
        let count = 0
        globalThis.WebSocket = new Proxy(WebSocket, {
          construct: (Class, args) => (count++, new Class(...args)),
        })
        const show = async (persisted) => {
          dispatchEvent(new PageTransitionEvent('pageshow', { persisted }))
          await new Promise(requestAnimationFrame)
          return count
        }
        return [await show(false), await show(true)]
      })
      assert.deepEqual(dials, [0, 1])
      assert.equal((await resumption).resumed, true)
    })

    it('logs in at once at a restarted server when the browser comes online', async () => {
      const first = serve()
      const { page } = await open(first, PATIENT)
      await first.close()
      const second = serve()
      await page.context().setOffline(true)
      await page.waitForFunction(() => !navigator.onLine)
      await page.context().setOffline(false)
      await call(page, 'reach', 'online')
      assert.equal(second.peers.size, 1)
    })
  })

  for (const [way, leave] of Object.entries({
    closes: (page) => page.close({ runBeforeUnload: true }),
    'navigates away': (page) => page.goto(`${site.url}blank`),
    reloads: (page) => page.reload(),
  })) {
    it(`delivers its last event and closes its peer when the page ${way}`, async () => {
      const server = serve({ grace: AN_HOUR })
      const page = await visit(site.url)
      // Ahead of the client's own listener, which closes it.
      const [peer] = await Promise.all([nextPeer(server), call(page, 'connect')])
      await call(page, 'reach', 'online')
      await page.evaluate(() => addEventListener('pagehide', () => globalThis.client.send('bye')))
      const heard = []
      peer.onAny((event) => heard.push(event)).onStatus((status) => heard.push(status))
      await Promise.all([once(peer.signal, 'abort'), leave(page)])
      assert.deepEqual(heard, ['bye', 'closed'])
    })
  }

  describe('from another host name', () => {
    const origin = () => new URL(site.url.replace('127.0.0.1', 'localhost')).origin

    it('is refused, and the server says why', async () => {
      const server = await app.serve()
      const page = await visit(origin())
      await call(page, 'connect', server.url, PATIENT)
      await call(page, 'reach', 'offline')
      assert.equal(server.peers.size, 0)
      assert.deepEqual(
        server.errors.map(({ message }) => message),
        [`a page from "${origin()}" may not connect (origins)`],
      )
    })

    it('is let in by `origins`', async () => {
      const server = await app.serve({ origins: [origin()] })
      const page = await visit(origin())
      await call(page, 'connect', server.url)
      await call(page, 'reach', 'online')
      assert.equal(server.peers.size, 1)
    })
  })

  it("uploads a File's stream that is larger than a message may be", async () => {
    const { page, peer } = await open(serve({ maxMessageSize: MiB }))
    const buffer = pattern(3 * MiB + 1)
    peer.handle('upload', async (body) => Buffer.concat(await collect(body)).equals(buffer))
    await page.evaluate(() => (document.body.innerHTML = '<input type="file">'))
    await page.setInputFiles('input', { name: 'a.bin', mimeType: 'text/plain', buffer })
    const isWhole = await page.$eval('input', ({ files }) =>
      globalThis.client.request('upload', files[0].stream()),
    )
    assert.equal(isWhole, true)
  })

  it('sends and receives Blobs and Files as values, in order with other events', async () => {
    const { page, peer } = await open(serve())
    const heard = []
    peer.onAny((event, value) => heard.push([event, value?.constructor]))
    peer.handle('echo', (value) => value)
    const echoed = await page.evaluate(async () => {
      const { client } = globalThis
      const blob = new Blob(['é🙂'], { type: 'text/plain' })
      client.send('first', blob)
      client.send('second')
      const values = await client.request('echo', [blob, new File(['abc'], 'a.txt')])
      const describe = async (each) => [
        each.constructor.name,
        each.name ?? each.type,
        await each.text(),
      ]
      return Promise.all(values.map(describe))
    })
    assert.deepEqual(echoed, [
      ['Blob', 'text/plain', 'é🙂'],
      ['File', 'a.txt', 'abc'],
    ])
    assert.deepEqual(heard, [
      ['first', Blob],
      ['second', undefined],
    ])
  })

  it('runs from the ready-made file, and adds or patches no global', async () => {
    serve().on('connection', (peer) => peer.handle('echo', (value) => value))
    const page = await visit(`${site.url}blank`)
    const take = await page.evaluateHandle(`(${inventory.toString()})`)
    const { text, changed, watched } = await page.evaluate(async (take) => {
      const before = take()
      const { createClient } = await import('/submux.client.js')
      const client = createClient()
      const text = await new Response(await client.request('echo', new Blob(['é']).stream())).text()
      const after = take()
      const paths = [...new Set([...before.keys(), ...after.keys()])]
      const isSame = (path) =>
        before.has(path) === after.has(path) && Object.is(before.get(path), after.get(path))
      const samples = ['globalThis.setTimeout', 'Symbol.iterator', 'WebSocket.prototype.send']
      const watched = samples.every((path) => before.has(path))
      return { text, changed: paths.filter((path) => !isSame(path)), watched }
    }, take)
    assert.deepEqual({ text, changed, watched }, { text: 'é', changed: [], watched: true })
  })

  it('works in a Worker, with no target too', async () => {
    const server = serve({ authenticate: (auth) => auth })
    const page = await visit(`${site.url}blank`)
    const [peer] = await Promise.all([
      nextPeer(server),
      page.evaluate(() => void (globalThis.worker = new Worker('/worker.js', { type: 'module' }))),
    ])
    assert.equal(peer.user, 'a worker')
    assert.equal(await peer.request('scope'), 'DedicatedWorkerGlobalScope')
    peer.send('ping', new Date(7))
    assert.deepEqual(await nextEvent(peer, 'pong'), [new Date(7)])
  })
})

describe('the client in a browser with a back/forward cache', () => {
  const { site, serve, open } = useClientPage([WITH_CACHE])

  it('keeps its login when its page comes back, and hears what it has missed', async () => {
    const { page, peer } = await open(serve({ grace: AN_HOUR }), PATIENT)
    await page.evaluate(() => {
      const { client } = globalThis
      client.on('ping', (value) => client.send('pong', value))
    })
    await page.goto(`${site.url}blank`)
    peer.send('ping', 'while away')
    const [pong] = await Promise.all([nextEvent(peer, 'pong'), page.evaluate('history.back()')])
    assert.deepEqual(pong, ['while away'])
  })
})
