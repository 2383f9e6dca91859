// Only this entry brings msgpackr's native helper for strings.
export { Unpackr } from 'msgpackr'
