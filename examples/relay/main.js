// Takes a child's stdout apart again: a substream for each subprocess, and the stray log lines.
import { spawn } from 'node:child_process'
import { createInterface } from 'node:readline'
import { PassThrough } from 'node:stream'
import { fileURLToPath } from 'node:url'
import { connect } from 'submux'

const file = fileURLToPath(new URL('child.js', import.meta.url))
const child = spawn(process.execPath, [file], { stdio: ['pipe', 'pipe', 'inherit'] })
child.on('exit', (code) => (process.exitCode = code ?? 1))

const mux = connect({ readable: child.stdout, writable: child.stdin }, printLines)

const stray = new PassThrough()
mux.on('foreign', (chunk) => stray.write(chunk))
printLines(stray, 'stray')

/**
 * @param {NodeJS.ReadableStream} input
 * @param {string} label
 */
function printLines(input, label) {
  createInterface({ input }).on('line', (line) => console.log(`[${label}] ${line}`))
}
