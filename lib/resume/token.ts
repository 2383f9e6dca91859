// A token is random. Its first half finds the session, which a table does in no fixed time.
// The second is the secret.

const HALF = 16
export const TOKEN_LENGTH = 2 * HALF

/** Unlike the rest of `crypto`, this is there on plain http pages too. */
export function createToken(): Uint8Array {
  return crypto.getRandomValues(new Uint8Array(TOKEN_LENGTH))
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
