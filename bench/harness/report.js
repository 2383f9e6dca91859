import { availableParallelism, cpus } from 'node:os'

const figures = new Intl.NumberFormat('en', { maximumSignificantDigits: 3 })

/** Neither submux nor a bare socket, which shows the limit, is a peer. */
const isPeer = ({ contender }) => !/^(submux|bare)\b/.test(contender)

export function describeMachine() {
  const { version, platform, arch } = process
  return `Node ${version}, ${platform} ${arch}, ${availableParallelism()} x ${cpus()[0]?.model}`
}

export function formatTable(metrics, rows) {
  const finished = rows.filter((row) => !row.error)
  const columns = [
    pad(['', ...finished.map((row) => row.label)], 'padEnd'),
    ...Object.entries(metrics)
      .flatMap(([key, metric]) => columnsFor(key, metric, finished))
      .map((cells) => pad(cells, 'padStart')),
  ]
  const lines = columns[0].map((_, line) => columns.map((cells) => cells[line]).join('   '))
  const failures = rows.filter((row) => row.error).map((row) => `${row.label} FAILED: ${row.error}`)
  return [...lines, ...failures].map((line) => `  ${line}`).join('\n')
}

/** A metric's medians and, if it has a `best` and a peer ran, their ratios to the best peer's. */
function columnsFor(key, { unit, best }, rows) {
  const medians = [unit, ...rows.map((row) => figures.format(row.medians[key]))]
  const peers = rows.filter(isPeer).map((row) => row.medians[key])
  if (!best || peers.length === 0) return [medians]

  const bestPeer = best === 'lowest' ? Math.min(...peers) : Math.max(...peers)
  const ratios = rows.map((row) => `${(row.medians[key] / bestPeer).toFixed(2)}x`)
  return [medians, [best === 'lowest' ? 'vs lowest peer' : 'vs fastest peer', ...ratios]]
}

function pad(cells, method) {
  const width = Math.max(...cells.map((cell) => cell.length))
  return cells.map((cell) => cell[method](width))
}
