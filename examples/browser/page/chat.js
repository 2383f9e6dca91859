import { element, find, wirePause } from './view.js'

const MESSAGES_KEPT = 200

/** @param {import('submux').Substream<import('../schema.js').Page['chat']>} chat */
export function showChat(chat) {
  const log = find('#chat ol', HTMLOListElement)
  const input = find('#chat input', HTMLInputElement)
  let me = ''

  chat.on('welcome', (name) => {
    me = name
    input.placeholder = `Write as ${name}`
  })

  chat.on('message', ({ author, text, at }) => {
    const time = at.toLocaleTimeString([], { timeStyle: 'short' })
    const item = element('li', element('small', `${author} · ${time}`), element('p', text))
    item.classList.toggle('mine', author === me)
    log.append(item)
    if (log.children.length > MESSAGES_KEPT) log.firstElementChild?.remove()
    log.scrollTop = log.scrollHeight
  })

  find('#chat form', HTMLFormElement).addEventListener('submit', (event) => {
    event.preventDefault()
    chat.send('say', input.value)
    input.value = ''
  })

  // pause() holds events as well as data. They all arrive, in order, after resume().
  wirePause('#chat', chat)
}
