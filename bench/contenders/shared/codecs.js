// A codec has `encode(value)`, giving a chunk, and `decoder(onValue)`, a listener for chunks.
import { StringDecoder } from 'node:string_decoder'
import { Packr, Unpackr } from 'msgpackr'

export const unchanged = {
  encode: (value) => value,
  decoder: (listener) => listener,
}

export const jsonLines = {
  encode: (value) => `${JSON.stringify(value)}\n`,
  decoder(listener) {
    const utf8 = new StringDecoder()
    let unfinished = ''
    return (chunk) => {
      const lines = (unfinished + utf8.write(chunk)).split('\n')
      unfinished = lines.pop()
      for (const line of lines) listener(JSON.parse(line))
    }
  },
}

/** msgpackr at its fastest: an object's keys cross once, so each connection needs its own codec. */
export function msgpack() {
  const packr = new Packr({ sequential: true })
  const unpackr = new Unpackr({ sequential: true })
  return {
    encode: (value) => packr.pack(value),
    decoder: (listener) => (chunk) => listener(unpackr.unpack(chunk)),
  }
}
