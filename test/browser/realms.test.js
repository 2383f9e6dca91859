import { call, useChromium, useSite } from './support/index.js'

const BYTE_WIRES = ['binary', 'json']
const WIRES = [...BYTE_WIRES, 'object']

describe("a page with an iframe's values", () => {
  const visit = useChromium()
  const site = useSite({ '/page.js': new URL('pages/realms.js', import.meta.url) })

  for (const [title, check, wires] of [
    ['carries each kind in a request', 'values', WIRES],
    ['fails a substream with its DOMException, or a registered Error', 'errors', WIRES],
    ['writes its bytes to a substream', 'bytes', WIRES],
    ['writes its bytes to a mux', 'chunks', BYTE_WIRES],
    ['talks over its MessagePort', 'port', BYTE_WIRES],
  ]) {
    it(title, async () => {
      const page = await visit(site.url)
      for (const wire of wires) await call(page, check, wire)
    })
  }
})
