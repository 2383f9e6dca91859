import { Duplex } from '#platform'
import { v4 as uuid } from 'uuid'
import { Mux, type MuxSettings } from '../../streams/mux.js'
import { settingsFrom } from '../../streams/options.js'
import type { Substream } from '../../streams/substream.js'
import { MuxError } from '../../errors.js'
import { emitGuarded, reportListenerError } from '../../emit.js'
import type { Wire } from '../../wire/wire.js'
import { EagerMux } from '../eager.js'
import type { Codec } from './codec.js'
import { TupleDecoder } from './decoder.js'
import { TupleEncoder } from './encoder.js'
import { Line, Session } from './session.js'
import { LineStream } from './stream.js'
import type { MuxDemuxOptions, StreamOptions } from './types.js'

/** A link that speaks mux-demux. types.ts documents its methods. */
export class TupleMux extends EagerMux {
  constructor(codec: Codec, options: MuxDemuxOptions) {
    super(configure(codec, options))
    if (codec.output === 'text') this.setEncoding('utf8')
    this.on('foreign', (id) => {
      emitGuarded(this, 'unknown', [id], (error) => reportListenerError(this, error))
    })
  }

  override createStream(meta?: unknown, options?: object | null): Substream {
    const { readable, writable, allowHalfOpen }: StreamOptions = options ?? {}
    const kind = !readable === !writable ? 'duplex' : readable ? 'readable' : 'writable'
    const line = new Line(
      uuid().replaceAll('-', ''),
      meta,
      kind,
      Boolean(allowHalfOpen) && kind === 'duplex',
    )
    const { stream } = Mux.engineOf(this).opener.anonymous(line, kind, {})
    EagerMux.flush(this)
    return stream as Substream
  }

  override createReadStream(meta?: unknown): Substream {
    return this.createStream(meta, { readable: true })
  }

  override createWriteStream(meta?: unknown): Substream {
    return this.createStream(meta, { writable: true })
  }

  override ping(): Promise<number> {
    return Promise.reject(new MuxError('MUX_REFUSED', "mux-demux's packets carry no pings"))
  }

  /** A wrapper may turn this very stream's tuples into text, so any destination will do. */
  protected override pipeTo(...args: Parameters<Mux['pipe']>): void {
    Duplex.prototype.pipe.apply(this, args)
  }
}

function configure(codec: Codec, options: MuxDemuxOptions): MuxSettings {
  const { error, maxMessageSize, maxDepth, maxSubstreams, maxBuffered } = options
  const preset = {
    circular: true,
    keepOpen: true,
    objectMode: true,
    // mux-demux's own option is about our end. The peer's end never ends a stream.
    allowHalfOpen: true,
    unexpectedFinishError: error === true,
    // One stream never stops the input. If its sender will not pause, maxBuffered fails it.
    window: Infinity,
  }
  const limits = { maxMessageSize, maxDepth, maxSubstreams, maxBuffered }
  return { ...settingsFrom({ ...preset, ...limits }, tupleWire(codec)), substreamClass: LineStream }
}

function tupleWire(codec: Codec): Wire {
  return {
    objects: codec.output === 'objects',
    links: true,
    fragments: false,
    longestText: 0,
    start(settings, sink) {
      const session = new Session(sink)
      return {
        encoder: new TupleEncoder(codec, session, settings.maxDepth),
        decoder: new TupleDecoder(codec, session, settings, sink),
      }
    },
  }
}
