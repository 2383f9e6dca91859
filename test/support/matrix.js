/** `npm test` runs each behaviour once. `npm run test:all` runs it on every wire and transport. */
export const isFull = process.env.SUBMUX_MATRIX === 'full'

/** All of `list` in the full matrix, and otherwise its first item. */
export const sample = (list) => (isFull ? list : list.slice(0, 1))

/** How many rounds a test that repeats itself gets. */
export const rounds = (quick, full) => (isFull ? full : quick)
