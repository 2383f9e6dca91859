// What require('submux') returns is the factory, with the other exports and the types on it.
import submux = require('submux')
import expect = require('./expect.js')

interface Chat extends submux.Spec {
  events: { typing: [user: string] }
}

const options: submux.MuxOptions = { keepOpen: true }

submux(options, (substream, name) => substream.emit('opened', name)).pipe(new submux())
submux.obj().substream('any').write({})
submux.ctor({ highWaterMark: 1 })()
submux.muxdemux().pipe(submux.default())

const { connect, pair, MuxError } = submux
const mux = connect<{ chat: Chat }>({ readable: process.stdin, writable: process.stdout })
expect.typeOf(mux).is<submux.Mux<{ chat: Chat }>>()
expect.typeOf(mux.substream('chat')).is<submux.Substream<Chat>>()
expect.typeOf(pair()[0]).is<submux.Mux>()
expect.typeOf(new MuxError('MUX_CLOSED', 'closed')).is<submux.MuxError>()

// @ts-expect-error: no such substream
mux.substream('chta')
// @ts-expect-error: the wrong argument
mux.substream('chat').send('typing', 1)
// @ts-expect-error: no such option
submux({ cirular: true })
