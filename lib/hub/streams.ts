import * as foreign from '../engine/attachments/foreign.js'
import * as search from '../engine/attachments/streams-in.js'
import { nodeAndWebStreams } from '../streams/bridge.js'

export function isStream(value: object): boolean {
  return foreign.isStream(value, nodeAndWebStreams)
}

export function closeStream(stream: object): void {
  foreign.closeStream(stream, nodeAndWebStreams)
}

export function streamsIn(value: unknown): object[] {
  return search.streamsIn(value, isStream)
}
