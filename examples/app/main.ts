import type { AddressInfo } from 'node:net'
import express from 'express'
import { createServer as createVite } from 'vite'
import { server } from './server.js'

const root = import.meta.dirname

// Vite's hot reloading is off, as it would reload the page whenever this process restarts.
const vite = await createVite({
  root,
  appType: 'custom',
  server: { middlewareMode: true, ws: false },
})

const app = express()
app.get('/', (_request, response) => response.sendFile('index.html', { root }))
app.use(vite.middlewares)

const http = app.listen(Number(process.env.PORT ?? 3000), '127.0.0.1', (error) => {
  if (error) throw error
  console.log(`The chat is at http://127.0.0.1:${(http.address() as AddressInfo).port}/`)
})

server.attach(http)
server.on('connection', (peer) => console.log(`${JSON.stringify(peer.user)} has logged in`))

for (const signal of ['SIGINT', 'SIGTERM']) {
  process.on(signal, () => void server.close().then(() => process.exit()))
}
