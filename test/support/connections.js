import { spawn } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import http2 from 'node:http2'
import net from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import tls from 'node:tls'
import { fileURLToPath } from 'node:url'
import { fromWebSocket } from 'submux/transports'
import { WebSocket, WebSocketServer } from 'ws'
import { memoryPair } from '../../dist/streams/memory.js'

const host = '127.0.0.1'
const fixture = (name) => fileURLToPath(new URL(`fixtures/${name}`, import.meta.url))

// Self-signed, for loopback alone, and good for a century. The key protects nothing.
const cert = readFileSync(fixture('loopback-cert.pem'))
const key = readFileSync(fixture('loopback-key.pem'))

/**
 * Each `open()` resolves to `{ a, b, cut, close }`. `a` and `b` are transports for `connect`,
 * `cut()` drops the connection without a goodbye, and `await close()` frees all that it held.
 * One marked `objects` carries objects instead of bytes after `open({ objects: true })`.
 */
export const connections = [
  { name: 'memory', objects: true, open: openMemory },
  { name: 'TCP', open: openTcp },
  { name: 'TLS', open: openTls },
  { name: 'a unix socket', open: openUnixSocket },
  { name: 'an HTTP/2 stream', open: openHttp2 },
  { name: "a child's stdio", open: openStdio },
  { name: 'WebSocket', open: openWebSocket },
]

export const [memory, tcp] = connections

async function openMemory({ objects = false } = {}) {
  return streamPair(...memoryPair(objects))
}

async function openTcp() {
  const server = await listening(net.createServer(), { host, port: 0 })
  return accepted(server, 'connection', net.connect(server.address().port, host), 'connect')
}

async function openTls() {
  const server = await listening(tls.createServer({ key, cert }), { host, port: 0 })
  const client = tls.connect({ host, port: server.address().port, ca: cert })
  return accepted(server, 'secureConnection', client, 'secureConnect')
}

async function openUnixSocket() {
  const folder = process.platform === 'win32' ? '\\\\.\\pipe' : tmpdir()
  const path = join(folder, `submux-${randomUUID().slice(0, 8)}.sock`)
  const server = await listening(net.createServer(), { path })
  return accepted(server, 'connection', net.connect(path), 'connect')
}

async function openHttp2() {
  const server = await listening(http2.createServer(), { host, port: 0 })
  const session = http2.connect(`http://${host}:${server.address().port}`)
  const a = session.request({ ':method': 'POST' })
  const [b] = await once(server, 'stream')
  const sessions = [session, b.session]
  b.respond({ ':status': 200 })
  await once(a, 'response')
  return streamPair(a, b, () => {
    for (const each of sessions) each.on('error', () => {}).destroy()
    return stop(server)
  })
}

/** The child only relays, which leaves both muxes in this process. */
async function openStdio() {
  const stdio = ['pipe', 'pipe', 'inherit', 'pipe']
  const child = spawn(process.execPath, [fixture('relay.js')], { stdio })
  const exited = once(child, 'exit')
  await once(child, 'spawn')
  const cut = () => void child.kill('SIGKILL')
  return {
    a: { readable: child.stdout, writable: child.stdin },
    b: child.stdio[3],
    cut,
    async close() {
      for (const pipe of child.stdio) pipe?.destroy()
      cut()
      await exited
    },
  }
}

/** `adapters` are the `fromWebSocket` of the client and of the server. */
async function openWebSocket({ adapters = [fromWebSocket, fromWebSocket] } = {}) {
  const server = new WebSocketServer({ host, port: 0 })
  await once(server, 'listening')
  const client = new WebSocket(`ws://${host}:${server.address().port}`)
  const [[peer]] = await Promise.all([once(server, 'connection'), once(client, 'open')])
  return {
    a: adapters[0](client),
    b: adapters[1](peer),
    cut: () => client.terminate(),
    async close() {
      client.terminate()
      peer.terminate()
      await stop(server)
    },
  }
}

async function listening(server, address) {
  await once(server.listen(address), 'listening')
  return server
}

async function accepted(server, serverEvent, client, clientEvent) {
  const [[peer]] = await Promise.all([once(server, serverEvent), once(client, clientEvent)])
  return streamPair(client, peer, () => stop(server))
}

function streamPair(a, b, release) {
  return {
    a,
    b,
    cut: () => void a.destroy(),
    async close() {
      a.destroy()
      b.destroy()
      await release?.()
    },
  }
}

function stop(server) {
  return new Promise((resolve) => server.close(resolve))
}
