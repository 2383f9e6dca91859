/** @import { Mux, Substream } from 'submux' */
/** @import { Page, Upload } from '../schema.js' */
import { find, formatBytes, wirePause } from './view.js'

const SLICE = 256 * 1024
const SAMPLE_SIZE = 40e6

const controls = find('#upload fieldset', HTMLFieldSetElement)
const detail = find('#upload .detail', HTMLElement)

/** Pending while the panel is paused. */
let resumed = Promise.resolve()
let resume = () => {}

/** @param {Mux<Page>} mux */
export function showUpload(mux) {
  const picker = find('#upload input', HTMLInputElement)
  picker.addEventListener('change', () => {
    if (picker.files?.[0]) start(mux, picker.files[0])
    picker.value = ''
  })
  find('#upload .choose', HTMLElement).addEventListener('click', () => picker.click())
  find('#upload .sample', HTMLElement).addEventListener('click', () => {
    start(mux, new File([new Uint8Array(SAMPLE_SIZE)], 'sample.bin'))
  })

  wirePause('#upload', {
    pause: () => (resumed = new Promise((resolve) => (resume = resolve))),
    resume: () => resume(),
  })
}

/**
 * @param {Mux<Page>} mux
 * @param {File} file
 */
function start(mux, file) {
  /** @type {Substream<Upload>} */
  const upload = mux.createStream(file.name, { objectMode: false })
  controls.disabled = true
  find('#upload .file', HTMLElement).textContent = file.name
  showProgress(0, file.size)

  upload.on('progress', (bytes) => showProgress(bytes, file.size))
  upload.on('stored', (sha256) => (detail.textContent = `SHA-256 ${sha256}`))
  upload.on('error', (error) => (detail.textContent = `Failed: ${error.message}`))
  upload.on('close', () => (controls.disabled = false))
  send(file, upload).catch((error) => upload.destroy(error))
}

/**
 * @param {File} file
 * @param {Substream<Upload>} upload
 */
async function send(file, upload) {
  for (let offset = 0; offset < file.size && upload.writable; offset += SLICE) {
    await resumed
    const bytes = new Uint8Array(await file.slice(offset, offset + SLICE).arrayBuffer())
    // The callback waits for credit, so the file is read no faster than the server takes it.
    await new Promise((resolve) => upload.write(bytes, resolve))
  }
  upload.end()
}

/**
 * @param {number} bytes
 * @param {number} total
 */
function showProgress(bytes, total) {
  const fraction = total === 0 ? 1 : bytes / total
  find('#upload progress', HTMLProgressElement).value = fraction
  find('#upload .figure', HTMLElement).textContent = `${Math.floor(fraction * 100)}%`
  detail.textContent = `${formatBytes(bytes)} of ${formatBytes(total)}`
}
