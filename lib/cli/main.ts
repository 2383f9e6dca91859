#!/usr/bin/env node
import { parseCommand, USAGE, UsageError } from './arguments.js'
import { escapeControls } from './format.js'
import { printPackets } from './print.js'

const Exit = { ok: 0, damaged: 1, failed: 2 } as const

async function main(args: string[]): Promise<number> {
  try {
    const command = parseCommand(args)
    if (command === 'help') process.stdout.write(USAGE)
    else await printPackets(command)
    return Exit.ok
  } catch (error) {
    complain(error as Error)
    if (error instanceof UsageError) process.stderr.write("Try 'submux --help'.\n")
    return 'offset' in (error as Error) ? Exit.damaged : Exit.failed
  }
}

function complain({ message }: Error): void {
  process.stderr.write(`submux: ${escapeControls(message)}\n`)
}

process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  // A reader such as `head` has had all that it wants.
  if (error.code === 'EPIPE') process.exit(Exit.ok)
  complain(error)
  process.exit(Exit.failed)
})

process.exitCode = await main(process.argv.slice(2))
