import { VALUES, VERSION } from '../app/protocol.js'
import { webStreams } from '../app/web-streams.js'
import { refuseStream } from '../engine/attachments/attachments.js'
import { streamsIn } from '../engine/attachments/streams-in.js'
import type { Handles, ValueSettings } from '../values/handles.js'
import { packAlone, unpackAlone } from '../wire/binary/alone.js'
import { ShapeTable } from '../wire/binary/sent-shapes.js'

const FORMAT = { version: VERSION, what: 'a message' }

/** About the memory that it takes in a queue, besides its bytes. */
const OVERHEAD = 512

const isStream = (value: object): boolean => webStreams.isStream(value)

/**
 * A message that has to wait for a login. Like one that goes at once, it is refused at the call if
 * it cannot cross, and does not change when the application's values do. Its streams stay unread.
 */
export class Capture implements Handles {
  readonly waits = true
  readonly owns = isStream
  readonly size: number
  /** Settles once its Blobs have been read, or with the reason why they cannot be. */
  readonly loading: Promise<Error | undefined> | undefined
  private readonly refusesStreams: boolean
  private readonly bytes: Uint8Array
  private readonly shapes: ShapeTable['unsent']
  private readonly streams: object[] = []

  constructor(values: unknown[], limits: Partial<ValueSettings>, refusesStreams: boolean) {
    this.refusesStreams = refusesStreams
    // With shapes it is as large as on a link, so the same messages are within the limits.
    const table = new ShapeTable(0, { dense: true })
    const { bytes, loading } = packAlone(VERSION, values, { ...VALUES, ...limits }, this, table)
    this.shapes = table.unsent
    this.bytes = bytes
    this.loading = loading
    this.size = bytes.length + OVERHEAD
  }

  get values(): unknown[] {
    return unpackAlone(FORMAT, this.bytes, VALUES, this, this.shapes)
  }

  /** It will not be sent. */
  discard(): void {
    closeStreamsIn(this.streams)
  }

  split(value: object): unknown[] {
    if (this.refusesStreams) refuseStream()
    const stream = webStreams.oneUseOf(value)
    // It throws for one that is locked.
    webStreams.sidesOf(stream)
    return [this.streams.push(stream) - 1]
  }

  join([index]: unknown[]): unknown {
    return this.streams[index as number]
  }
}

export function closeStreamsIn(value: unknown): void {
  for (const stream of streamsIn(value, isStream)) webStreams.close(stream)
}
