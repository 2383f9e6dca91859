import { createServer, MuxError } from 'submux/server'
import { z } from 'zod'
import type { App } from './app.js'
import { account, checksum, name, post, search, text } from './model.js'

export const server = createServer<App, string>({
  authenticate(auth) {
    const { data, error } = account.safeParse(auth)
    if (error) throw new MuxError('MUX_REFUSED', error.issues[0].message)
    return data.name
  },
  // Only the server publishes, so nobody can speak under another's name.
  authorize: (action) => action === 'subscribe',
  validate: {
    events: { say: [name, text], whisper: [name, text] },
    requests: { search: text, upload: z.instanceof(ReadableStream) },
  },
})

server.on('connection', (peer) => {
  const from = peer.user
  peer.join(from)
  peer.on('say', (room, text) => server.topic(`room:${room}`).send('said', post(from, room, text)))
  peer.on('whisper', (to, text) => {
    const message = { from, to, text, at: new Date() }
    for (const user of new Set([to, from])) server.to(user).send('whisper', message)
  })
  peer.handle('search', search)
  peer.handle('upload', checksum)
  peer.onStatus(announce)
  announce()
})

function announce() {
  const online = [...server.peers].filter((peer) => peer.status === 'online')
  server.send('online', [...new Set(online.map((peer) => peer.user))].sort())
}
