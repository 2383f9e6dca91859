// What applications send. Each kind gives `{ next, check }`: `next()` makes an event whose `id` is
// higher than any before, and `check(event)` throws unless its other fields follow from that id.
// A check looks at a few places only, and accepts what JSON makes of a Date or a Buffer.
import { createRequire } from 'node:module'

const range = (length, make) => Array.from({ length }, (_, index) => make(index))

/** Events that take their `body` from `bodies` in turn. */
function cycling(bodies, isSame) {
  let lastId = 0
  return {
    next: () => ({ id: ++lastId, body: bodies[lastId % bodies.length] }),
    check: ({ id, body }) => {
      if (!isSame(body, bodies[id % bodies.length])) throw new Error(`event ${id} arrived damaged`)
    },
  }
}

function chat() {
  const users = ['Zoë', 'Дмитрий', '美咲', 'amara']
  const phrases = [
    'Привет, как дела?',
    'see you at the café',
    '明日また会いましょう',
    'مرحبا بالجميع',
  ]
  const lines = range(10_000, (n) => ({
    room: 'general',
    user: users[n % 4],
    text: `${phrases[n % 4]} ${n} ${phrases[(n >> 2) % 4]} 👋`,
    at: new Date(1_700_000_000_000 + n * 1234),
  }))
  return cycling(lines, (got, sent) => got.text === sent.text && got.user === sent.user && got.at)
}

function buffer() {
  const chunks = range(251, (n) => ({ type: 'audio', data: Buffer.alloc(200, n) }))
  return cycling(chunks, ({ data }, sent) => (data.data ?? data)[199] === sent.data[199])
}

function rows() {
  const row = (n) => ({ id: n, name: `item ${n}`, price: n + 0.25, inStock: n % 3 > 0 })
  const pages = range(50, (page) => range(200, (n) => row(200 * page + n)))
  return cycling(pages, (got, sent) => got.length === 200 && got[199].name === sent[199].name)
}

function keyed() {
  let seed = 1
  const anyId = () => `user-${((seed = (seed * 48_271) % 2_147_483_647) % 5000).toString(36)}`
  const sets = range(20_000, () => Object.fromEntries(range(10, (n) => [anyId(), { x: n, y: -n }])))
  const lastKeys = new Map(sets.map((set) => [set, Object.keys(set).at(-1)]))
  return cycling(sets, (got, sent) => got[lastKeys.get(sent)].x === sent[lastKeys.get(sent)].x)
}

function webhooks() {
  const events = createRequire(import.meta.url)('@octokit/webhooks-examples')
  return cycling(
    events.flatMap(({ examples }) => examples),
    (got, sent) => got.action === sent.action && got.sender?.url === sent.sender?.url,
  )
}

function text() {
  const sentence = 'Déjà l’été s’achève, et près du château les élèves rêvent à Noël. '
  // Through a Buffer, so that each is one flat string, as text from a file or a socket is.
  const texts = range(100, (n) => Buffer.from(`${n} ${sentence.repeat(51)}`).toString())
  return cycling(texts, (got, sent) => got.length === sent.length && got[1] === sent[1])
}

export const KINDS = {
  chat: { title: 'chat lines, with mixed scripts, an emoji and a Date', create: chat },
  buffer: { title: 'events with a 200-byte Buffer', create: buffer },
  rows: { title: 'arrays of 200 small objects', create: rows },
  keyed: { title: 'objects keyed by ten of 5,000 ids', create: keyed },
  webhooks: { title: 'the 329 payloads of @octokit/webhooks-examples', create: webhooks },
  text: { title: '4 kB of accented text', create: text },
}
