// Connections to a server on loopback that no client of ours would make.
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import net from 'node:net'
import { WebSocket } from 'ws'
import { FrameDecoder } from '../../../dist/resume/frames.js'
import { HOST } from '../../app/support.js'
import { handshake, login, TOKEN_LENGTH } from '../../fuzz/raw-client.js'

const ignore = () => {}

export const newToken = () => randomBytes(TOKEN_LENGTH)

export async function tcp(port) {
  const socket = net.connect(port, HOST).on('error', ignore)
  await once(socket, 'connect')
  return socket.resume()
}

/** It gets `socket`, the one underneath, the promise `gone`, and `next(type)`, which waits for a resume frame. */
export async function webSocket(port) {
  const ws = new WebSocket(`ws://${HOST}:${port}/submux`, { generateMask: ignore })
  const frames = new FrameDecoder({ decoded: (frame) => ws.emit(`frame:${frame.type}`, frame) })
  ws.on('error', ignore).on('upgrade', ({ socket }) => (ws.socket = socket))
  ws.on('message', (bytes, isBinary) => isBinary && frames.read(bytes))
  ws.gone = new Promise((resolve) => ws.on('close', resolve))
  ws.next = (type) => new Promise((resolve) => ws.once(`frame:${type}`, resolve))
  await once(ws, 'open')
  return ws
}

/** It has a session, and the server's hello. */
export async function greeted(port, token = newToken()) {
  const ws = await webSocket(port)
  ws.send(handshake(token))
  await ws.next('data')
  return ws
}

export async function loggedIn(port) {
  const ws = await greeted(port)
  ws.send(login('a user'))
  await ws.next('data')
  return ws
}

/** The start of a binary WebSocket message of this length, with a mask of zeros. */
export function messageHead(length) {
  const head = Buffer.alloc(14)
  head.writeUInt16BE(0x82ff)
  head.writeUInt32BE(length, 6)
  return head
}
