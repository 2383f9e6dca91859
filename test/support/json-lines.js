import { Duplex } from 'node:stream'

/** Carries objects over a byte transport, one line of JSON each, as a user of that wire would. */
export function jsonLines(transport) {
  const isDuplex = typeof transport.pipe === 'function'
  const { readable, writable } = isDuplex ? { readable: transport, writable: transport } : transport
  const lines = new Duplex({
    objectMode: true,
    read: () => readable.resume(),
    writev(writes, callback) {
      const text = writes.map(({ chunk }) => `${JSON.stringify(chunk)}\n`).join('')
      if (writable.writable) writable.write(Buffer.from(text), () => callback())
      else callback()
    },
    final(callback) {
      writable.end()
      callback()
    },
    destroy(error, callback) {
      if (!lines.writableFinished) for (const side of [readable, writable]) side.destroy()
      callback(error)
    },
  })
  const decoder = new TextDecoder()
  let rest = ''
  readable.on('data', (bytes) => {
    const [first, ...others] = decoder.decode(bytes, { stream: true }).split('\n')
    const complete = [rest + first, ...others]
    rest = complete.pop()
    for (const line of complete) if (!lines.push(JSON.parse(line))) readable.pause()
  })
  for (const event of ['end', 'close']) readable.on(event, () => lines.push(null))
  for (const side of [readable, writable]) side.on('error', (error) => lines.destroy(error))
  return Object.assign(lines, { setNoDelay: (value) => writable.setNoDelay?.(value) })
}
