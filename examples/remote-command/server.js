/** @import { Socket } from 'node:net' */
/** @import { Mux } from 'submux' */
/** @import { Runner, Status } from './schema.js' */
import { spawn } from 'node:child_process'
import { connect } from 'submux'

/** All that a client can run. It chooses a name, never a command line. */
const SCRIPTS = new Map([
  ['shout', `process.stdin.on('data', (text) => process.stdout.write(String(text).toUpperCase()))`],
  ['fail', `process.stdin.resume(); console.error('out of tea'); process.exitCode = 3`],
])

/** @param {Socket} socket */
export function serve(socket) {
  /** @type {Mux<Runner>} */
  const mux = connect(socket)
  mux.substream('commands').handle('run', (name) => {
    const script = SCRIPTS.get(name)
    if (!script) throw new Error(`no such command: ${name}`)
    const child = spawn(process.execPath, ['--eval', script])

    /** @type {Status} */
    const status = mux.channel()
    child.on('exit', (code, signal) => status.end(code ?? String(signal)))
    child.on('error', (error) => status.error(error))
    // It fails when the client is gone.
    status.on('error', () => child.kill())

    return { stdin: child.stdin, stdout: child.stdout, stderr: child.stderr, status }
  })
}
