// Numbered traffic, for either end. It runs in a page too. ledger.js says what the records mean.
import { createClient } from 'submux/client'

const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds))

/**
 * A client that sends an event, a request and an event on its topic each `interval`. Its listeners,
 * its handler and its topic are set up once. `stop()` ends the traffic, and closes the client.
 */
export function startClient(url, { id, interval, options }, record) {
  const note = (what, flow, label) => record(what, flow, id, String(label))
  const onError = (error) => note('error', 'client', error.message)
  const client = createClient(url, { auth: id, onError, ...options })
  const topic = client.topic(`room:${id}`)
  client.onStatus((status, { resumed }) => note('status', 'client', resumed ? 'resumed' : status))
  client.on('event', (label) => note('heard', 'server events', label))
  client.handle('request', handler(note, 'server requests', interval))
  topic.on('event', (label) => note('heard', 'server topic events', label))
  topic.on('gap', () => note('gap', 'server topic events', ''))

  const stopSending = each(interval, (number) => {
    const what = client.status === 'online' ? 'sent' : 'queued'
    note(what, 'client events', number)
    client.send('event', number)
    note(what, 'client requests', number)
    ask(client, note, 'client requests', number)
    note(what, 'client topic events', number)
    topic.send('event', number)
  })
  return function stop() {
    stopSending()
    return client.close({ timeout: 0 })
  }
}

/** The same from a server, to each peer until it closes. `name` keeps its labels apart. */
export function serveTraffic(server, { name, interval }, record) {
  const known = new Set()
  let logins = 0
  server.on('connection', (peer) => {
    const note = (what, flow, label) => record(what, flow, peer.user, String(label))
    const login = `${name}/${++logins}`
    const topic = server.topic(`room:${peer.user}`)
    note('status', 'server', `login at ${name}`)
    peer.signal.addEventListener('abort', () => note('status', 'server', `gone from ${name}`))
    peer.on('event', (label) => note('heard', 'client events', label))
    peer.handle('request', handler(note, 'client requests', interval))
    if (!known.has(peer.user))
      topic.on('event', (label) => note('heard', 'client topic events', label))
    known.add(peer.user)

    const stopSending = each(interval, (number) => {
      const label = `${login}/${number}`
      note('sent', 'server events', label)
      peer.send('event', label)
      note('sent', 'server requests', label)
      ask(peer, note, 'server requests', label)
      note('sent', 'server topic events', label)
      topic.send('event', label)
    })
    peer.signal.addEventListener('abort', stopSending)
  })
}

/** Every other answer takes two intervals, so that a restart always finds some under way. */
function handler(note, flow, interval) {
  let calls = 0
  return (label) => {
    note('heard', flow, label)
    return calls++ % 2 ? label : sleep(2 * interval).then(() => label)
  }
}

function ask(end, note, flow, label) {
  end
    .request('request', label)
    .then(
      (answer) => answer === label || note('error', flow, `${label} was answered with ${answer}`),
      (error) => note('rejected', flow, error.code),
    )
    .finally(() => note('settled', flow, label))
}

/** The waits vary, or all senders would keep in step. */
function each(interval, send) {
  let number = 0
  let timer
  const wait = () => {
    timer = setTimeout(
      () => {
        wait()
        send(number++)
      },
      interval * (0.5 + Math.random()),
    )
  }
  wait()
  return () => clearTimeout(timer)
}
