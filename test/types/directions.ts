// Each direction may have types of its own.
import { pair } from 'submux'
import type { Mux, PeerSchema, PeerSpec, Substream } from 'submux'
import { typeOf } from './expect.js'

interface Job {
  events: { note: [text: string] }
  outgoing: {
    data: string
    events: { start: [command: string] }
    requests: { status: () => 'running' | 'done' }
  }
  incoming: {
    data: number
    events: { exit: [code: number] }
    requests: { confirm: (question: string) => boolean }
  }
}

interface Client {
  job: Job
}

export async function theDeclaringEnd(job: Substream<Job>): Promise<void> {
  job.write('input')
  job.send('start', 'build')
  job.send('note', 'both ways')
  job.on('data', (chunk) => typeOf(chunk).is<number>())
  job.on('exit', (code) => typeOf(code).is<number>())
  job.on('note', (text) => typeOf(text).is<string>())
  // emit fires here too.
  job.on('start', (command) => typeOf(command).is<string>())
  job.onAny((name) => typeOf(name).is<'note' | 'exit'>())
  job.handle('confirm', (question) => question.endsWith('?'))
  typeOf(await job.request('status')).is<'running' | 'done'>()
  // @ts-expect-error: numbers only come in
  job.write(1)
  // @ts-expect-error: it only comes in
  job.emit('exit', 0)
  // @ts-expect-error: it only comes in
  await job.request('confirm', 'sure?')
  // @ts-expect-error: it only goes out
  job.handle('status', () => 'done')
  // @ts-expect-error: it only goes out
  job.events('start')
}

export async function theOtherEnd(job: Substream<PeerSpec<Job>>): Promise<void> {
  job.write(1)
  job.send('exit', 0)
  job.send('note', 'both ways')
  job.on('data', (chunk) => typeOf(chunk).is<string>())
  job.handle('status', () => 'done')
  typeOf(await job.request('confirm', 'sure?')).is<boolean>()
  // @ts-expect-error: it only comes in
  job.send('start', 'build')
}

export async function pairTurnsTheSchemaRound(): Promise<void> {
  const [client, server] = pair<Client>()
  typeOf(server).is<Mux<PeerSchema<Client>>>()
  await theDeclaringEnd(client.substream('job'))
  await theOtherEnd(server.substream('job'))
  // @ts-expect-error: the wrong end
  await theDeclaringEnd(server.substream('job'))
}

export function oneDirectionMayStandAlone(
  feed: Substream<{ incoming: { events: { tick: [] } } }>,
): void {
  feed.on('tick', () => {})
  // @ts-expect-error: no event goes out
  feed.send('tick')
}
