import { find, wirePause } from './view.js'

/** The chart's width in steps, as in its viewBox. */
const STEPS = 120

/** @param {import('submux').Substream<import('../schema.js').Page['feed']>} feed */
export function showFeed(feed) {
  /** @type {number[]} */
  const values = []

  feed.on('data', ({ number, value }) => {
    if (values.push(value) > STEPS + 1) values.shift()
    find('#feed .figure', HTMLElement).textContent = value.toFixed(2)
    find('#feed .tick', HTMLElement).textContent = `tick ${number}`
    draw(values)
  })

  wirePause('#feed', feed)
}

/** @param {number[]} values */
function draw(values) {
  const low = Math.min(...values) - 1
  const high = Math.max(...values) + 1
  const left = STEPS + 1 - values.length
  const points = values.map((value, i) => `${left + i},${(100 * (high - value)) / (high - low)}`)
  const line = `M${points.join(' ')}`
  find('#feed .line', SVGPathElement).setAttribute('d', line)
  find('#feed .area', SVGPathElement).setAttribute('d', `${line} V100 H${left} Z`)
}
