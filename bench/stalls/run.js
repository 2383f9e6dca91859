// node bench/stalls/run.js [message...]
// How long the largest message of each kind holds a server's event loop, as an event and as `auth`.
import { fork } from 'node:child_process'
import { once } from 'node:events'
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

/** Each way gives the longest turn, and throws if the client refuses the message. */
const WAYS = {
  async event(args) {
    const client = connect()
    try {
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
  },
  async auth(args) {
    await longestTurn()
    const client = connect(args)
    try {
      await client.ready
      return await longestTurn()
    } finally {
      await client.close({ timeout: 0 })
    }
  },
}

/** Finds the largest count, to within an eighth, and gives the median for it. */
async function measure(way, make) {
  const attempt = (count) =>
    way(make(count)).catch((error) => {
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

const chosen = process.argv.slice(2)
print('message', ['count', 'CPU ms', 'as auth', 'CPU ms'])
for (const name of chosen.length > 0 ? chosen : Object.keys(MESSAGES)) {
  const make = MESSAGES[name]
  print(name, [...(await measure(WAYS.event, make)), ...(await measure(WAYS.auth, make))])
}
child.disconnect()
