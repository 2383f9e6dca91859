import { parseArgs } from 'node:util'

export const USAGE = `Usage: submux inspect [options] [file]

Prints a recording of a mux's output, on any wire, one packet to a line.
With no file, or with -, it reads standard input.

Options:
  --json              print each packet as JSON, with its values in full
  --substream <name>  print only the packets of this substream (repeatable)
  -h, --help          print this text

Exit status:
  0  the recording is whole
  1  it is damaged; the offset is on standard error
  2  the arguments are wrong, or the file cannot be read
`

const OPTIONS = {
  json: { type: 'boolean' },
  substream: { type: 'string', multiple: true },
  help: { type: 'boolean', short: 'h' },
} as const

export interface Inspection {
  /** Undefined for standard input. */
  readonly file: string | undefined
  readonly json: boolean
  /** Names or numbers. Undefined for all. */
  readonly substreams: readonly string[] | undefined
}

export class UsageError extends Error {}

export function parseCommand(args: string[]): Inspection | 'help' {
  const { values, positionals } = parse(args)
  if (values.help) return 'help'
  const [command, file, ...more] = positionals
  if (command === undefined) throw new UsageError('a command is missing')
  if (command !== 'inspect') throw new UsageError(`there is no command '${command}'`)
  if (more.length > 0) throw new UsageError('inspect takes only one file')
  return {
    file: file === '-' ? undefined : file,
    json: values.json === true,
    substreams: values.substream,
  }
}

type Parsed = ReturnType<typeof parseArgs<{ options: typeof OPTIONS; allowPositionals: true }>>

function parse(args: string[]): Parsed {
  try {
    return parseArgs({ args, options: OPTIONS, allowPositionals: true })
  } catch (error) {
    throw new UsageError((error as Error).message.replaceAll('\n', ' '))
  }
}
