// Draws the chart in docs/performance.md: node bench/chart.js results.json > docs/performance.svg
import { readFile } from 'node:fs/promises'

const WORKLOADS = ['events', 'webhooks', 'bulk', 'round-trips']
const HIDDEN = new Set(['submux-resume'])
const [WIDTH, LABEL, BAR, ROW] = [720, 150, 470, 20]

const { results } = JSON.parse(await readFile(process.argv[2], 'utf8'))
const shapes = []
let y = 0

for (const { title, metrics, rows } of WORKLOADS.map((name) => results[name])) {
  const [[key, { unit }]] = Object.entries(metrics)
  const bars = rows
    .filter(({ contender, medians }) => medians && !HIDDEN.has(contender))
    .map(({ label, medians }) => ({ label, value: medians[key] }))
    .sort((a, b) => b.value - a.value)
  y += 30
  shapes.push(`<text x="12" y="${y}" font-weight="600">${title} (${unit})</text>`)
  y += 8
  for (const bar of bars) drawBar(bar, bars[0].value)
}

function drawBar({ label, value }, most) {
  const length = Math.round((BAR * value) / most)
  const figure = value.toLocaleString('en', { maximumSignificantDigits: 3 })
  const fill = label.startsWith('submux')
    ? '#2563eb'
    : label.startsWith('bare')
      ? '#dde1e7'
      : '#94a3b8'
  shapes.push(
    `<text x="${LABEL - 8}" y="${y + 14}" text-anchor="end">${label}</text>`,
    `<rect x="${LABEL}" y="${y + 3}" width="${length}" height="14" rx="2" fill="${fill}"/>`,
    `<text x="${LABEL + length + 6}" y="${y + 14}">${figure}</text>`,
  )
  y += ROW
}

const size = `width="${WIDTH}" height="${y + 14}"`
console.log(
  `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="sans-serif" font-size="13">`,
)
console.log([`<rect ${size} fill="#fff"/>`, ...shapes, '</svg>'].join('\n'))
