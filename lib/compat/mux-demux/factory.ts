import { ignore } from '../../callback.js'
import type { Substream } from '../../streams/substream.js'
import { MuxError } from '../../errors.js'
import { emitGuarded, reportListenerError } from '../../emit.js'
import { rawCodec, type Codec } from './codec.js'
import { TupleMux } from './mux.js'
import type { MuxDemuxFactory, MuxDemuxOptions, OnConnection, Wrapper } from './types.js'

/** `choose` is given the `wrapper` option. */
export function createMuxDemux(
  choose: (wrapper: MuxDemuxOptions['wrapper']) => Codec | Wrapper,
): MuxDemuxFactory {
  // Not an arrow, so that it also works with `new`.
  function MuxDemux(
    options?: MuxDemuxOptions | OnConnection | null,
    onConnection?: OnConnection,
  ): NodeJS.ReadWriteStream {
    if (typeof options === 'function') return MuxDemux({}, options)
    const format = choose(options?.wrapper)
    const isWrapper = typeof format === 'function'
    const mux = new TupleMux(isWrapper ? rawCodec : format, options ?? {})
    const outer = isWrapper ? format(mux) : mux
    if (outer !== mux) lend(mux, outer)
    return onConnection ? outer.on('connection', onConnection) : outer
  }
  return MuxDemux as unknown as MuxDemuxFactory
}

/** The application holds only what its wrapper returned, so that gets the methods and events. */
function lend(mux: TupleMux, outer: NodeJS.ReadWriteStream): void {
  Object.assign(outer, {
    createStream: mux.createStream.bind(mux),
    createReadStream: mux.createReadStream.bind(mux),
    createWriteStream: mux.createWriteStream.bind(mux),
    close: mux.close.bind(mux),
  })
  const report = (error: unknown): void => reportListenerError(outer, error)
  mux.on('listenerError', report)
  mux.on('unknown', (id) => emitGuarded(outer, 'unknown', [id], report))
  mux.on('connection', (stream: Substream) => {
    if (emitGuarded(outer, 'connection', [stream], report)) return
    stream.error(
      new MuxError('MUX_REFUSED', "the peer refused the stream (no 'connection' listener)"),
    )
  })
  // A wrapper raises the mux's errors as its own, and a peer can bring those about.
  outer.on('error', ignore)
}
