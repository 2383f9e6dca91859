export const KiB = 1024
export const MiB = 1024 * KiB

const SYMBOLS = ['ACME', 'GLOBEX', 'INITECH', 'UMBRELLA']
let lastId = 0

/** A five-field event. Its id is higher than any before, and the other fields follow from it. */
export function nextEvent() {
  const id = ++lastId
  return { id, type: 'trade', symbol: SYMBOLS[id % 4], price: priceOf(id), buy: id % 2 === 0 }
}

export function checkEvent({ id, type, symbol, price, buy }) {
  const intact =
    type === 'trade' &&
    symbol === SYMBOLS[id % 4] &&
    price === priceOf(id) &&
    buy === (id % 2 === 0)
  if (!intact) throw new Error(`event ${id} arrived damaged`)
}

function priceOf(id) {
  return (id % 1000) + 0.25
}

/** What bulk transfers repeat. A byte's value follows from its offset. */
export const BLOCK = Buffer.alloc(64 * KiB).map((_, offset) => offset % 251)

/** Looks at a chunk's two ends only: reading every byte would cost more than moving it. */
export function checkBytes(chunk, offset) {
  const last = chunk.length - 1
  const intact =
    chunk[0] === BLOCK[offset % BLOCK.length] &&
    chunk[last] === BLOCK[(offset + last) % BLOCK.length]
  if (!intact) throw new Error(`the bytes at ${offset} arrived damaged`)
}
