import { createServer as createHttpsServer } from 'node:https'
import net from 'node:net'
import { MessageChannel as NodeChannel, Worker as NodeWorker } from 'node:worker_threads'
import express from 'express'
import { createClient } from 'submux/client'
import { createServer } from 'submux/server'
import { WebSocket as Ws } from 'ws'

createClient()
createClient({ auth: 'token' })
createClient(new URL('https://example.com'), { auth: async () => 'token' })
createClient(() => new WebSocket('wss://example.com'))
createClient(() => new Ws('wss://example.com'))
createClient(() => new MessageChannel().port1)
createClient(() => new NodeChannel().port1)
createClient(() => new Worker('worker.js'))
createClient(({ signal }) => net.connect({ port: 1, signal }))
createClient(async () => net.connect(1))
createClient(() => new TransformStream<Uint8Array, Uint8Array>())
// @ts-expect-error: a URL is no transport.
createClient(() => 'https://example.com')

const server = createServer().attach(express().listen(0)).attach(createHttpsServer())
net.createServer((socket) => server.accept(socket, { address: socket.remoteAddress }))
server.accept(new NodeWorker('worker.js'))
server.accept({ readable: process.stdin, writable: process.stdout })
// @ts-expect-error: it takes what `listen` returns.
server.attach(express())
