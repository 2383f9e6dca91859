// submux over the resume layer, with its defaults and no faults.
import { once } from 'node:events'
import { reconnect, resumable } from 'submux/resume'
import { acceptLink, openLink } from './shared/submux-link.js'
import { createTcpServer, dialTcp } from './shared/tcp.js'

export function createServer(onChannel, options) {
  return createTcpServer(resumable((transport) => acceptLink(transport, onChannel, options)))
}

export async function dial(port, options) {
  const transport = reconnect(() => dialTcp(port))
  await once(transport, 'connect')
  return openLink(transport, options)
}
