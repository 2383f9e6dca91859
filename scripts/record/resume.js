// Each end of a session that drops once, and the server's two refusals.
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { reconnect, resumable } from 'submux/resume'
import { faultyLink } from 'submux/testing'
import { converse, framesOf } from '../../test/release/session.js'

const PING = 2

export async function recordResume() {
  const [client, server] = [await recordSession('client'), await recordSession('server')]
  const [opening, resuming] = client.map((bytes) => Buffer.concat(framesOf(bytes).slice(0, 2)))
  const refusing = resumable({ verify: () => false }, (transport) => transport.resume())
  const unknown = await answerTo(resuming, refusing)
  await answerTo(opening, refusing)
  return {
    'resume-client-1.bin': client[0],
    'resume-client-2.bin': client[1],
    'resume-server-1.bin': server[0],
    'resume-server-2.bin': server[1],
    'resume-unknown.bin': unknown,
    'resume-denied.bin': await answerTo(resuming, refusing),
  }
}

/** What one end sends on each of its two connections. */
async function recordSession(recorded) {
  // Only the recorded end has a heartbeat, so that it is the one to ping.
  const optionsOf = (end) => ({ timeout: end === recorded ? 1000 : 0 })
  const connections = []
  const conversations = []
  const accept = resumable(optionsOf('server'), (transport) => {
    conversations.push(converse(transport, 'server'))
  })
  const client = reconnect(() => {
    const link = faultyLink()
    connections.push({ link, tape: tap(recorded === 'client' ? link.a : link.b) })
    accept(link.b)
    return link.a
  }, optionsOf('client'))
  conversations.push(converse(client, 'client'))

  await once(client, 'connect')
  const [{ link, tape }] = connections
  while (!framesOf(tape()).some((frame) => frame[1] === PING)) await sleep(10)
  link.cut()
  await Promise.all(conversations)
  return connections.map((connection) => connection.tape())
}

async function answerTo(hello, accept) {
  const link = faultyLink()
  const tape = tap(link.b)
  accept(link.b)
  link.a.on('error', () => {}).write(hello)
  while (framesOf(tape()).length < 2) await sleep(10)
  link.cut()
  return tape()
}

/** Returns a function that gives all that has been written to a stream. */
function tap(stream) {
  const chunks = []
  const write = stream.write.bind(stream)
  stream.write = (chunk, ...rest) => {
    chunks.push(Buffer.from(chunk))
    return write(chunk, ...rest)
  }
  return () => Buffer.concat(chunks)
}
