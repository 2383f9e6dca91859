import { isError } from '../../realm.js'

/** JetStream's error codes. */
export const Code = {
  noPeers: 10005,
  noLeader: 10008,
  insufficientResources: 10023,
  notEnabled: 10039,
  streamExists: 10058,
  streamNotFound: 10059,
  wrongRevision: 10071,
  notClustered: 10074,
  maxBytesRequired: 10113,
  wrongRevisionUnknown: 10164,
} as const

/** Whether JetStream itself has answered with this error. */
export function isAnswer(error: unknown): error is Error & { code: number } {
  return isError(error) && 'code' in error && typeof error.code === 'number'
}

export function hasCode(error: unknown, ...codes: number[]): boolean {
  return isAnswer(error) && codes.includes(error.code)
}
