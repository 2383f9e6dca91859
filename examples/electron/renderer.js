/** @import { Mux } from 'submux' */
/** @import { Page } from './schema.js' */
import { connectToMain } from 'submux/electron/renderer'

const [clock, result] = document.querySelectorAll('output')
const [picker] = document.querySelectorAll('input')
const [progress] = document.querySelectorAll('progress')

/** @type {Mux<Page>} */
const mux = connectToMain()
mux.on('error', (error) => (clock.value = describe(error)))

mux.substream('clock').on('tick', (now) => (clock.value = now.toLocaleTimeString()))

const files = mux.substream('files')
files.on('progress', (bytes) => (progress.value = bytes))

picker.addEventListener('change', async () => {
  const file = picker.files?.[0]
  if (!file) return
  picker.disabled = true
  progress.max = file.size
  progress.value = 0
  result.value = ''
  result.value = await files.request('hash', file.stream()).catch(describe)
  picker.disabled = false
})

/** @param {Error & { code?: string }} error */
function describe({ name, code, message, cause }) {
  return `${name} ${code}: ${message}${cause instanceof Error ? `, as ${cause.message}` : ''}`
}
