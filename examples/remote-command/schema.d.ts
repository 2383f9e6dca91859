import type { Readable, Writable } from 'node:stream'
import type { Substream } from 'submux'

/** Carries one chunk: the exit code, or the signal that ended the process. */
export type Status = Substream<{ data: number | string }>

export interface Process {
  stdin: Writable
  stdout: Readable
  stderr: Readable
  status: Status
}

export interface Runner {
  commands: { requests: { run: (name: string) => Process } }
}
