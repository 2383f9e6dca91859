import { createHash } from 'node:crypto'

/** Stands for any string in a subject or a key, where `.`, `*`, `>` and spaces mean something. */
export function tokenFor(name: string): string {
  return createHash('sha256').update(name).digest('base64url')
}
