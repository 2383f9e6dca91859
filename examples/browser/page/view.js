/**
 * @template {Element} T
 * @param {string} selector
 * @param {new () => T} type
 */
export function find(selector, type) {
  const found = document.querySelector(selector)
  if (!(found instanceof type)) throw new Error(`the page has no ${selector}`)
  return found
}

/**
 * Strings become text nodes, so nothing that a user typed is ever parsed as HTML.
 * @param {string} tag
 * @param {...(string | Node)} children
 */
export function element(tag, ...children) {
  const made = document.createElement(tag)
  made.append(...children)
  return made
}

/**
 * Puts a panel's Pause button in charge of `target`.
 * @param {string} panel
 * @param {{ pause(): unknown, resume(): unknown }} target
 */
export function wirePause(panel, target) {
  const button = find(`${panel} .pause`, HTMLButtonElement)
  button.addEventListener('click', () => {
    const paused = find(panel, HTMLElement).classList.toggle('paused')
    button.textContent = paused ? 'Resume' : 'Pause'
    if (paused) target.pause()
    else target.resume()
  })
}

/** @param {number} bytes */
export function formatBytes(bytes) {
  if (bytes < 1e3) return `${bytes} B`
  return bytes < 1e6 ? `${(bytes / 1e3).toFixed(1)} kB` : `${(bytes / 1e6).toFixed(1)} MB`
}
