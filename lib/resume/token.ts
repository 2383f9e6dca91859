import { v4 as uuid } from 'uuid'

// A token is two random UUIDs. The first finds the session, which a table does in no fixed time.
// The second is the secret.

const HALF = 16
export const TOKEN_LENGTH = 2 * HALF

/** Given an array to fill, uuid uses crypto.getRandomValues, which plain http pages have too. */
export function createToken(): Uint8Array {
  const token = new Uint8Array(TOKEN_LENGTH)
  for (const offset of [0, HALF]) uuid(undefined, token, offset)
  return token
}

export function keyOf(token: Uint8Array): string {
  return String.fromCharCode(...token.subarray(0, HALF))
}

/** Takes the same time wherever they differ. Browsers have no timingSafeEqual. */
export function sameToken(a: Uint8Array, b: Uint8Array): boolean {
  let difference = 0
  for (let i = 0; i < TOKEN_LENGTH; i++) difference |= a[i] ^ b[i]
  return difference === 0
}
