import { fork } from 'node:child_process'
import { once } from 'node:events'
import { MessageChannel, Worker } from 'node:worker_threads'
import { fromDataChannel, fromPort, fromProcess, fromWebSocket } from 'submux/transports'
import { WebSocket, WebSocketServer } from 'ws'
import { StandInBrowserPort, StandInBrowserSocket, StandInDataChannel } from './stand-ins.js'
import { StandInPortMain, standInUtilityProcess } from './stand-ins.js'

const host = '127.0.0.1'

export const fixture = (name) => new URL(`fixtures/${name}`, import.meta.url)

/**
 * Each `open()` resolves to `{ ends, cut, close }`: two things for `adapt`, a function that drops
 * the connection without a goodbye, and one that frees all it held.
 */
export const carriers = [
  { name: 'a WebSocket', adapt: fromWebSocket, open: () => openWebSocket((ws) => ws) },
  {
    name: 'a stand-in browser WebSocket',
    adapt: fromWebSocket,
    open: () => openWebSocket((ws) => new StandInBrowserSocket(ws)),
  },
  { name: 'a stand-in data channel', adapt: fromDataChannel, open: openDataChannel },
  { name: 'a MessagePort', adapt: fromPort, open: () => openPorts((port) => port) },
  {
    name: 'a stand-in MessagePortMain',
    adapt: fromPort,
    open: () => openPorts((port) => new StandInPortMain(port)),
  },
  {
    name: 'a stand-in browser port',
    adapt: fromPort,
    open: () => openPorts((port) => new StandInBrowserPort(port)),
    hidesCuts: true,
  },
  { name: 'a stand-in UtilityProcess', adapt: fromPort, open: openUtilityProcess, hidesCuts: true },
]

/** The same as a connection for `eachLink`. */
export function asConnection({ name, adapt, open }) {
  return {
    name,
    async open() {
      const { ends, cut, close } = await open()
      return { a: adapt(ends[0]), b: adapt(ends[1]), cut, close }
    },
  }
}

/** Each starts a fixture with `args`, and gives `{ peer, adapt, kill, exited }`. */
export const hosts = [
  {
    name: 'a Worker',
    start(name, ...argv) {
      const peer = new Worker(fixture(name), { argv })
      return { peer, adapt: fromPort, kill: () => void peer.terminate(), exited: exitOf(peer) }
    },
  },
  ...['json', 'advanced'].map((serialization) => ({
    name: `a forked child with ${serialization} serialization`,
    start(name, ...args) {
      const stdio = ['ignore', 'inherit', 'inherit', 'ipc', 'pipe']
      const peer = fork(fixture(name), args, { serialization, stdio, execArgv: [] })
      return { peer, adapt: fromProcess, kill: () => peer.kill('SIGKILL'), exited: exitOf(peer) }
    },
  })),
]

const exitOf = (peer) => new Promise((resolve) => peer.once('exit', resolve))

export async function listen(options) {
  const server = new WebSocketServer({ host, port: 0, ...options })
  await once(server, 'listening')
  return {
    server,
    url: `ws://${host}:${server.address().port}`,
    close: () => {
      for (const client of server.clients) client.terminate()
      return new Promise((resolve) => server.close(resolve))
    },
  }
}

async function openWebSocket(wrap) {
  const { server, url, close } = await listen()
  const client = new WebSocket(url)
  const [[peer]] = await Promise.all([once(server, 'connection'), once(client, 'open')])
  return {
    ends: [wrap(client), wrap(peer)],
    cut: () => client.terminate(),
    close() {
      client.terminate()
      return close()
    },
  }
}

function openDataChannel() {
  const ends = StandInDataChannel.pair()
  const cut = () => ends[0].cut()
  ends[0].open()
  return { ends, cut, close: cut }
}

function openPorts(wrap) {
  const { port1, port2 } = new MessageChannel()
  const cut = () => port1.close()
  return { ends: [wrap(port1), wrap(port2)], cut, close: cut }
}

function openUtilityProcess() {
  const ends = standInUtilityProcess()
  return { ends, cut: ends[0].kill, close: ends[0].kill }
}
