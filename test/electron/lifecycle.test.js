import assert from 'node:assert/strict'
import { once } from 'node:events'
import { Readable } from 'node:stream'
import { emptied } from '../support/leaks.js'
import { chunksOf, closed, FINISH, KiB, outcome, pattern, range } from '../support/streams.js'
import { record, settled, take, turns } from '../support/streams.js'
import { served } from './served.js'
import { APP, useElectron } from './stand-in/in-node.js'

const DEPARTURES = {
  'a reload': (window) => window.reload(),
  'a navigation': (window) => window.navigate('https://elsewhere.test/'),
  'a load that fails': (window) => window.failToLoad('https://down.test/'),
  'a crash': (window) => window.crash(),
  'a crash that is reported before the port closes': (window) => window.crash({ linger: true }),
  'a closed window': (window) => window.close(),
  'a window that is destroyed before the port closes': (window) => window.close({ linger: true }),
}

describe("a page's mux, on the Electron stand-in", () => {
  const electron = useElectron()
  let server, window

  beforeEach(() => {
    server = served(electron.ipcMain)
    window = electron.open()
  })

  for (const [departure, depart] of Object.entries(DEPARTURES)) {
    describe(`at ${departure}`, () => {
      it('closes once and without an error, and fails what was open', async () => {
        const { main, page } = await server.link(window.page)
        page.substream('s').handle('never', () => new Promise(() => {}))
        const stream = main.substream('s')
        const [closes, errors] = [record(main, 'close'), record(stream, 'error')]
        const request = stream.request('never')
        await settled(main)

        depart(window)
        await Promise.all([assert.rejects(request, FINISH), outcome(main)])
        window.close()
        await turns()
        assert.equal(closes.length, 1)
        assert.deepEqual(
          errors.map(({ code }) => code),
          [FINISH.code],
        )
      })

      it('leaves no listener, port, substream or source behind', async () => {
        const [{ main, page }, { ports }] = [await server.link(window.page), window.page]
        const endless = new Readable({ read: () => endless.push(pattern(64 * KiB)) })
        main.substream('s').send('file', endless)
        await once(page.substream('s'), 'file')

        depart(window)
        await Promise.all([closed(main), closed(endless), emptied(main)])
        await turns()
        assert.deepEqual(window.webContents.eventNames(), [])
        assert.deepEqual(
          ports.map((port) => [port.closed, port.eventNames()]),
          [[true, []]],
        )
      })

      it('has no error if the page is cut off in the middle of a packet', async () => {
        const { main, page } = await server.link(window.page)
        const reads = range(40).map((n) => chunksOf(main.substream(`s${n}`, { objectMode: false })))
        await settled(main)
        main.substream('s0').once('data', () => depart(window))
        for (const n of range(40)) page.substream(`s${n}`).write(pattern(300 * KiB))
        await Promise.all([outcome(main), ...reads.map((read) => assert.rejects(read, FINISH))])
      })

      it('can be sent to before, during and after, and never throws', async () => {
        const { main } = await server.link(window.page)
        const stream = main.substream('s')
        const send = () => stream.send('news', pattern(KiB))
        window.webContents.on('destroyed', send)
        send()
        depart(window)
        while (!main.closed) await turns(1).then(send)
        assert.equal(send(), false)
        assert.equal(main.substream('late').send('news'), false)
        assert.equal(main.errored, null)
      })
    })
  }

  it('delivers what the page sent just before it went', async () => {
    const { main, page } = await server.link(window.page)
    const heard = once(main.substream('s'), 'draft')
    page.substream('s').send('draft', 'unsaved')
    await turns(1)
    window.reload()
    assert.deepEqual(await heard, ['unsaved'])
  })

  for (const linger of [false, true]) {
    it(`sends the next page nothing old, if the old port closes ${linger ? 'late' : 'first'}`, async () => {
      const old = await server.link(window.page)
      old.page.substream('s').pause()
      const backlog = old.main.substream('s')
      for (const _ of range(200)) backlog.send('news', 'old', pattern(16 * KiB))
      window.reload({ linger })
      const page = await window.page.connect()
      const heard = record(page.substream('s'), 'news')
      backlog.send('news', 'old')

      const main = await server.next()
      backlog.send('news', 'old')
      main.substream('s').send('news', 'new')
      await settled(main)
      assert.deepEqual(heard, ['new'])
    })
  }

  it('hears nothing from the old page on the new mux', async () => {
    const old = await server.link(window.page)
    const late = old.page.substream('s')
    window.reload({ linger: true })
    const { main, page } = await server.link(window.page)
    const heard = record(main.substream('s'), 'news')
    late.send('news', 'old')
    page.substream('s').send('news', 'new')
    await settled(page)
    assert.deepEqual(heard, ['new'])
  })

  it("closes before the next page's mux is handed over", async () => {
    const order = []
    server.pages.on('page', (mux) => {
      order.push('page')
      mux.on('close', () => order.push('close'))
    })
    await server.link(window.page)
    window.reload({ linger: true })
    await server.link(window.page)
    assert.deepEqual(order, ['page', 'close', 'page'])
  })

  it('has no successor if a listener for its close destroys the window', async () => {
    const { main } = await server.link(window.page)
    main.on('close', () => window.close({ linger: true }))
    window.reload({ linger: true })
    await assert.rejects(outcome(await window.page.connect()), { code: 'MUX_REFUSED' })
    assert.equal(server.muxes.length, 1)
  })

  it('is not made for a page that was replaced or gone before it was heard', async () => {
    for (const linger of [false, true]) {
      const hasty = await window.page.connect()
      window.reload({ linger })
      await closed(hasty)
    }
    await server.link(window.page)
    assert.equal(server.muxes.length, 1)
  })

  it('piles up nothing over thirty reloads', async () => {
    for (const n of range(30)) {
      await server.link(window.page)
      assert.equal(window.webContents.listenerCount('destroyed'), 1)
      window.reload({ linger: n % 2 === 0 })
    }
    await Promise.all(server.muxes.map(closed))
    assert.equal(server.muxes.length, 30)
    assert.deepEqual(window.webContents.eventNames(), [])
  })

  for (const linger of [false, true]) {
    it(`is made anew at each reload after a crash, if the port closes ${linger ? 'late' : 'first'}`, async () => {
      await server.link(window.page)
      window.crash({ linger })
      for (const _ of range(2)) {
        window.reload()
        assert.equal(window.page.frame.detached, true)
        await server.link(window.page)
      }
      assert.deepEqual(
        server.muxes.map((mux) => mux.closed),
        [true, true, false],
      )
    })
  }

  it('is made anew for an inner frame that has crashed alone', async () => {
    const inner = window.addFrame(APP, 'inner')
    const { main } = await server.link(inner)
    window.crashFrame(inner)
    const reloaded = window.addFrame(APP, 'inner')
    assert.equal(reloaded.frame.detached, true)
    const next = await server.link(reloaded)
    assert.deepEqual([main.closed, next.main.closed], [true, false])
  })

  it('is not made for a replaced page of a window that has once crashed', async () => {
    window.crash()
    window.reload()
    const hasty = await window.page.connect()
    window.reload({ linger: true })
    await assert.rejects(outcome(hasty), { code: 'MUX_REFUSED' })
    assert.deepEqual(server.muxes, [])
  })

  for (const [title, happen] of Object.entries({
    'a route change': () => window.changeRoute(`${APP}#settings`),
    'a cancelled navigation': () => window.cancelNavigation('https://elsewhere.test/'),
  })) {
    it(`carries on through ${title}`, async () => {
      const { main, page } = await server.link(window.page)
      const chunks = chunksOf(page.substream('s'))
      main.substream('s').write('before')
      happen()
      await settled(main)
      main.substream('s').end('after')
      assert.deepEqual(await chunks, ['before', 'after'])
      assert.deepEqual(server.muxes, [main])
    })
  }

  it('is apart from those of other windows, and outlives them', async () => {
    const windows = [window, electron.open(), electron.open()]
    server.pages.on('page', (mux, { id }) => mux.substream('s').handle('id', () => id))
    const pages = await Promise.all(windows.map((each) => each.page.connect()))
    const idsFrom = (muxes) => Promise.all(muxes.map((mux) => mux.substream('s').request('id')))
    const ids = windows.map(({ webContents }) => webContents.id)
    assert.deepEqual(await idsFrom(pages), ids)

    windows[0].close()
    windows[1].crash()
    await Promise.all(pages.slice(0, 2).map(closed))
    assert.deepEqual(await idsFrom(pages.slice(2)), ids.slice(2))
  })

  it("is apart from those of its window's other frames", async () => {
    const frames = range(12).map((n) => window.addFrame(APP, `frame ${n}`))
    const links = []
    for (const page of [window.page, ...frames]) links.push(await server.link(page))
    assert.equal(window.webContents.listenerCount('destroyed'), 1)

    frames.at(-1).unload()
    await closed(links.pop().main)
    for (const [n, { main }] of links.entries()) main.substream('s').send('n', n)
    const heard = await Promise.all(links.map(({ page }) => take(page.substream('s'), 'n', 1)))
    assert.deepEqual(heard.flat(), range(12))

    window.close({ linger: true })
    await Promise.all(links.map(({ main }) => closed(main)))
  })
})
