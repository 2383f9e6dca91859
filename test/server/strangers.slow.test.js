import assert from 'node:assert/strict'
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import { HOST, range, useApp } from '../app/support.js'
import { data, login, resumeFrames } from '../fuzz/raw-client.js'
import { channelFrame, envelope, pack } from '../fuzz/spell.js'
import { greeted, loggedIn, messageHead, tcp, webSocket } from './strangers/callers.js'

const KiB = 1024
const MiB = 1024 * KiB
const STRANGERS = 1000
/** The heap's cap does not cover Buffers. */
const MOST_BUFFERS = 192 * MiB
/** A flood lasts this long, or until the server cuts it off. */
const FLOOD_MS = 2500

const FIRST_FRAGMENT = Buffer.of(0x02, 0x81, 0, 0, 0, 0, 0)
const FRAGMENT = Buffer.of(0x00, 0x81, 0, 0, 0, 0, 0)

const ignore = () => {}
const repeat = (count, bytes) => Buffer.concat(Array(count).fill(bytes))

describe('a server with default limits and a heap of 128 MiB', function () {
  this.timeout(60_000)
  const { connect, later } = useApp()
  let child, port, url, honest, died

  beforeEach(async () => {
    const stdio = ['ignore', 'ignore', 'pipe', 'ipc']
    const execArgv = ['--max-old-space-size=128']
    child = fork(new URL('strangers/server.js', import.meta.url), { execArgv, stdio })
    let log = ''
    child.stderr.on('data', (text) => (log = (log + text).slice(-3000)))
    died = once(child, 'close').then(() => assert.fail(`the server has ended:\n${log}`))
    died.catch(ignore)
    later(() => child.kill('SIGKILL'))
    ;[{ port }] = await once(child, 'message')
    url = `http://${HOST}:${port}`
    honest = connect(url, { auth: 'honest' })
    await honest.ready
  })

  const alive = (promise) => Promise.race([died, promise])

  async function stats() {
    child.send('stats', ignore)
    return (await alive(once(child, 'message')))[0]
  }

  /** Both a client that was there before, and a new one. */
  async function assertServes() {
    const late = connect(url, { auth: 'honest' })
    for (const client of [honest, late]) assert.equal(await alive(client.request('double', 21)), 42)
    await late.close()
    assert.deepEqual(honest.statuses, ['online'])
    const { arrayBuffers } = (await stats()).memory
    assert.ok(arrayBuffers < MOST_BUFFERS, `${arrayBuffers} bytes are in Buffers`)
  }

  const STRANGER_KINDS = {
    'are silent on TCP': tcp,
    'are silent on a WebSocket': webSocket,
    'stop after the handshake': greeted,
    async 'stop inside a large WebSocket message'() {
      const ws = await webSocket(port)
      ws.socket.write(Buffer.concat([messageHead(500 * KiB), Buffer.alloc(15 * KiB)]))
      return ws
    },
    async 'send most of a large WebSocket message'() {
      const ws = await webSocket(port)
      ws.socket.write(Buffer.concat([messageHead(500 * KiB), Buffer.alloc(400 * KiB)]))
      return ws
    },
    async 'stop after thousands of WebSocket fragments'() {
      const ws = await webSocket(port)
      ws.socket.write(Buffer.concat([FIRST_FRAGMENT, repeat(2300, FRAGMENT)]))
      return ws
    },
    async 'wait for authenticate with many objects'() {
      const ws = await greeted(port)
      ws.send(login([0, ...Array(7500).fill([[]])]))
      return ws
    },
    async 'drip a login'() {
      const ws = await greeted(port)
      ws.send(data(Buffer.of(0xff, 0x7f)))
      const drip = setInterval(() => ws.send(data(Buffer.of(0))), 200)
      return ws.on('close', () => clearInterval(drip))
    },
    async 'drip an HTTP request'() {
      const socket = await tcp(port)
      socket.write('GET /submux HTTP/1.1\r\nx: ')
      const drip = setInterval(() => socket.write('x'), 200)
      return socket.on('close', () => clearInterval(drip))
    },
  }

  for (const [kind, dial] of Object.entries(STRANGER_KINDS)) {
    it(`serves others beside 1,000 connections that ${kind}, and then closes those`, async () => {
      const closes = []
      while (closes.length < STRANGERS) {
        const batch = range(100).map(async () => {
          const stranger = await dial(port)
          later(() => (stranger.socket ?? stranger).destroy())
          closes.push(stranger.gone ?? new Promise((resolve) => stranger.on('close', resolve)))
        })
        await alive(Promise.all(batch))
      }
      await assertServes()
      await alive(Promise.all(closes))
      await assertServes()
    })
  }

  /** Calls `pour` again and again, and checks meanwhile and afterwards that others are served. */
  async function assertServesBeside(pour) {
    let isOver = false
    const flood = (async () => {
      // oxlint-disable-next-line no-unmodified-loop-condition -- the checks below end it
      while (!isOver) await (pour() === false ? sleep(5) : nextTurn())
    })()
    try {
      const end = performance.now() + FLOOD_MS
      while (performance.now() < end) await assertServes()
    } finally {
      isOver = true
      await flood
    }
    await assertServes()
  }

  const ROWS = range(200_000).map(() => ({}))
  const TEXT = 'x'.repeat(3 * MiB)
  const endless = () => new ReadableStream({ pull: (to) => to.enqueue(new Uint8Array(64 * KiB)) })
  const endlessRows = () => new ReadableStream({ pull: (to) => to.enqueue(ROWS.slice(-2000)) })

  /** How many calls a turn, and the call. Our own client keeps to its credit. */
  const CALLS = {
    'small events': [1000, (client) => client.send('small', 1)],
    'long texts for a slow listener': [1, (client) => client.send('slow', TEXT)],
    'many objects for a slow listener': [1, (client) => client.send('slow', ROWS)],
    'many objects for a slow handler': [1, (client) => client.request('slow', ROWS).catch(ignore)],
    'streams of bytes that nobody reads': [10, (client) => client.send('stream', endless())],
    'streams of objects that nobody reads': [2, (client) => client.send('stream', endlessRows())],
    'events on a topic': [1000, (_client, topic) => topic.send('small', 1)],
    'large events on a topic': [1, (_client, topic) => topic.send('large', ROWS)],
  }

  for (const [kind, [count, call]] of Object.entries(CALLS)) {
    it(`serves others beside a client that floods it with ${kind}`, async () => {
      const client = connect(url, { auth: 'a user' })
      const topic = client.topic('a')
      await topic.ready
      await assertServesBeside(() => {
        try {
          return range(count).every(() => call(client, topic) !== false)
        } catch (error) {
          assert.match(error.code, /MUX_LIMIT|MUX_CLOSED/)
          return false
        }
      })
    })
  }

  let serial = 1
  const open = (channel, name, kind = 0) =>
    channelFrame(channel, 'open', pack([name && ` ${name}`, kind, true, 2 ** 40, null]))
  const frames = (count, make) => data(envelope(...range(count).map(() => make(++serial))))
  const onMain = (type, ...message) => channelFrame(1, type, pack(message))
  const sending = (make) => (ws) => ws.send(make())
  const writing = (bytes) => (ws) => ws.socket.write(bytes)

  /** These keep to no credit, and read nothing. */
  const PACKETS = {
    'events past its credit': sending(() => frames(1000, () => onMain('messages', 'small', 1))),
    'requests for large answers': sending(() =>
      frames(9, (id) => onMain('messages', 1, id, 'large')),
    ),
    'callbacks for large answers': sending(() =>
      frames(500, (id) => onMain('answers', 5, id, 'large')),
    ),
    'callbacks for a slow handler': sending(() =>
      frames(500, (id) => onMain('answers', 5, id, 'slow', 1)),
    ),
    'patterns that are slow to parse': sending(() =>
      frames(1000, (id) => onMain('messages', 'small', [-4, `\\p{RGI_Emoji}${id}`, 'iv'])),
    ),
    'answers to nothing': sending(() => frames(1000, (id) => onMain('answers', 2, id, 1))),
    opens: sending(() => frames(1000, (id) => open(id, `name ${id}`))),
    "the mux's pings": sending(() => frames(1000, (id) => channelFrame(0, 'ping', id))),
    "resume's pings": sending(() => repeat(10_000, resumeFrames({ type: 'ping' }))),
    'WebSocket pings': writing(repeat(10_000, Buffer.of(0x89, 0x80, 0, 0, 0, 0))),
    'empty WebSocket messages': writing(repeat(10_000, Buffer.of(0x82, 0x80, 0, 0, 0, 0))),
    'WebSocket fragments of one byte': (ws) => {
      if (!ws.hasBegun) ws.socket.write(FIRST_FRAGMENT)
      ws.hasBegun = true
      ws.socket.write(repeat(10_000, FRAGMENT))
    },
  }

  for (const [kind, pour] of Object.entries(PACKETS)) {
    it(`serves others beside a client that reads nothing, and floods it with ${kind}`, async () => {
      const ws = await loggedIn(port)
      later(() => ws.terminate())
      ws.send(data(envelope(open(1, 'submux:app'))))
      ws.pause()
      await assertServesBeside(() => ws.socket.writable && ws.bufferedAmount < MiB && pour(ws))
    })
  }
})
