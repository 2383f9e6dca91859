/** @typedef {import('submux').Substream<import('../schema.js').Server['chat']>} Chat */

const NAMES = ['Heron', 'Otter', 'Lynx', 'Wren', 'Marten', 'Finch', 'Badger', 'Ibis']
const LONGEST_TEXT = 500

/** @type {Set<Chat>} */
const room = new Set()
let visitors = 0

/** @param {Chat} chat */
export function joinChat(chat) {
  const lap = Math.floor(visitors / NAMES.length)
  const author = NAMES[visitors++ % NAMES.length] + (lap === 0 ? '' : ` ${lap + 1}`)
  room.add(chat)
  chat.on('close', () => room.delete(chat))
  chat.send('welcome', author)

  chat.on('say', (text) => {
    // Types are a promise that a peer need not keep.
    if (typeof text !== 'string') return
    const message = { author, text: text.slice(0, LONGEST_TEXT), at: new Date() }
    for (const member of room) member.send('message', message)
  })
}
