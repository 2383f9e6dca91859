// Compiled against the built package and each platform's own declarations, and never run.
import { fork } from 'node:child_process'
import type { Worker as ClusterWorker } from 'node:cluster'
import type { Socket } from 'node:net'
import type { Duplex } from 'node:stream'
import * as threads from 'node:worker_threads'
import type { MessagePortMain, ParentPort, UtilityProcess } from 'electron'
import { connect } from 'submux'
import { fromDataChannel, fromPort, fromProcess, fromWebSocket } from 'submux/transports'
import type { WebSocket as NodeWebSocket } from 'ws'

export function inBrowsers(connection: RTCPeerConnection, shared: SharedWorker): Duplex[] {
  return [
    fromWebSocket(new WebSocket('ws://localhost')),
    fromDataChannel(connection.createDataChannel('mux')),
    fromPort(new MessageChannel().port1),
    fromPort(new Worker('worker.js')),
    fromPort(shared.port),
    // A worker's file is often compiled with a page's declarations.
    fromPort(self),
  ]
}

export function inNode(ws: NodeWebSocket, worker: ClusterWorker): Duplex[] {
  return [
    fromWebSocket(ws),
    fromPort(new threads.MessageChannel().port1),
    fromPort(new threads.Worker('worker.js')),
    fromPort(threads.parentPort!),
    fromProcess(fork('child.js')),
    fromProcess(process),
    fromProcess(worker.process),
  ]
}

export function inElectron(port: MessagePortMain, child: UtilityProcess, parent: ParentPort): void {
  connect(fromPort(port))
  connect(fromPort(child))
  connect(fromPort(parent))
  connect(fromPort(process.parentPort))
}

export function mistakes(socket: Socket, channel: RTCDataChannel, ws: WebSocket): void {
  // @ts-expect-error: a URL is not a socket
  fromWebSocket('ws://localhost')
  // @ts-expect-error: the wrong adapter
  fromWebSocket(channel)
  // @ts-expect-error: the wrong adapter
  fromDataChannel(ws)
  // @ts-expect-error: the wrong adapter
  fromPort(fork('child.js'))
  // @ts-expect-error: the wrong adapter
  fromProcess(new threads.Worker('worker.js'))
  // @ts-expect-error: it needs none
  fromPort(socket)
}
