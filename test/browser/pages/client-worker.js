import { createClient } from 'submux/client'

const client = createClient({ auth: 'a worker' })
client.handle('scope', () => globalThis.constructor.name)
client.on('ping', (value) => client.send('pong', value))
