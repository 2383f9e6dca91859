// A small application, for every way of loading the package. It shows its result in the page.
import muxdemux, { connect } from 'submux'
import { fromPort } from 'submux/transports'

// Nothing may wait for a timer, so none fires from here on. The package has loaded already.
const { setTimeout } = globalThis
globalThis.setTimeout = () => 0

const { port1, port2 } = new MessageChannel()
const [near, far] = [port1, port2].map((port) => connect(fromPort(port)).substream('sums'))
far.handle('add', ([a, b]) => a + b)
const sum = await near.request('add', [1n, 2n])

const mux = muxdemux()
const demux = mux.pipe(muxdemux())
mux.substream('text').end('é🙂')
let text = ''
for await (const chunk of demux.substream('text')) text += chunk.toString()

globalThis.setTimeout = setTimeout
document.body.append(Object.assign(document.createElement('output'), { value: `${sum} ${text}` }))
