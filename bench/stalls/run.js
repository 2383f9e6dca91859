// node bench/stalls/run.js [--topic] [message...]
// How long the largest message of each kind holds a server's event loop, as an event and as `auth`.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { parseArgs } from 'node:util'
import { createClient } from 'submux/client'
import { MESSAGES } from './messages.js'

const ROUNDS = 3
const ignore = () => {}

const child = fork(new URL('server.js', import.meta.url))
const [{ port }] = await once(child, 'message')
const connect = (auth) => createClient(`http://127.0.0.1:${port}`, { auth, onError: ignore })

/** The CPU time of the server's longest turn since the last call. */
async function longestTurn() {
  child.send('report')
  return (await once(child, 'message'))[0]
}

// Each way gives the longest turn, and throws if the client refuses the message.

async function asEvent(args, name) {
  const client = connect()
  try {
    if (name.endsWith('past maxSubstreams')) {
      for (let i = 0; i < 8; i++) client.send('message', ...MESSAGES.streams(128))
    }
    await client.request('sync')
    await longestTurn()
    client.send('message', ...args)
    await client.request('sync').catch((cause) => {
      throw new Error('the server has refused what the client allowed', { cause })
    })
    return await longestTurn()
  } finally {
    await client.close({ timeout: 0 })
  }
}

async function asAuth(args) {
  await longestTurn()
  const client = connect(args)
  try {
    await client.ready
    return await longestTurn()
  } finally {
    await client.close({ timeout: 0 })
  }
}

async function onTopic(args) {
  const [client, subscriber] = [connect(), connect()]
  try {
    const [topic, heard] = [client.topic('a'), subscriber.topic('a')]
    await Promise.all([topic.ready, heard.ready, longestTurn()])
    topic.send('message', ...args)
    await new Promise((resolve, reject) => {
      heard.on('message', resolve)
      for (const { signal } of [topic, heard])
        signal.addEventListener('abort', () => reject(signal.reason))
    })
    return await longestTurn()
  } finally {
    await Promise.all([client.close({ timeout: 0 }), subscriber.close({ timeout: 0 })])
  }
}

/** Finds the largest count, to within an eighth, and gives the median for it. */
async function measure(way, name) {
  const attempt = (count) =>
    way(MESSAGES[name](count), name).catch((error) => {
      if (error.code !== 'MUX_LIMIT' && error.code !== 'MUX_UNSUPPORTED_VALUE') throw error
    })
  let [fits, tooMany] = [0, Infinity]
  while (tooMany - fits > Math.max(1, fits / 8)) {
    const count =
      tooMany === Infinity ? (fits < 4096 ? 8 : 2) * fits || 1 : Math.floor((fits + tooMany) / 2)
    if ((await attempt(count)) === undefined) tooMany = count
    else fits = count
  }
  if (fits === 0) return [0, '']
  const times = []
  while (times.length < ROUNDS) times.push(await attempt(fits))
  return [fits, Math.round(times.sort((a, b) => a - b)[ROUNDS >> 1])]
}

const print = (name, cells) =>
  console.log(name.padEnd(30) + cells.map((cell) => String(cell).padStart(10)).join(''))

const { values, positionals: chosen } = parseArgs({
  allowPositionals: true,
  options: { topic: { type: 'boolean' } },
})
const way = values.topic ? onTopic : asEvent
print('message', ['count', 'CPU ms', 'as auth', 'CPU ms'])
for (const name of chosen.length > 0 ? chosen : Object.keys(MESSAGES)) {
  print(name, [...(await measure(way, name)), ...(await measure(asAuth, name))])
}
child.disconnect()
