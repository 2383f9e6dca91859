import { checkFootprint, Footprint } from '../../values/footprint.js'

/** An object counts as it is parsed, and again as its keys and its values. */
const OBJECT = 160
const ARRAY = 96

/** No shorter text can reach the limit. */
const WORTH_CHECKING = 1024 * 1024

/** Throws for JSON that would take too much memory, which `JSON.parse` could not be stopped from. */
export function checkJsonText(text: string): string {
  if (text.length < WORTH_CHECKING) return text
  let footprint = 0
  let inString = false
  for (let i = 0; i < text.length; i++) {
    const character = text[i]
    if (character === '"') inString = !inString
    else if (character === '\\') i++
    else if (inString) continue
    else if (character === '{') footprint += OBJECT
    else if (character === '[') footprint += ARRAY
    else if (character === ',') footprint += Footprint.item
  }
  checkFootprint(footprint, text.length)
  return text
}
