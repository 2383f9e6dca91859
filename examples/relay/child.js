// Puts the output of two subprocesses on its one stdout, and logs there too.
import { spawn } from 'node:child_process'
import { pipeline } from 'node:stream/promises'
import { fileURLToPath } from 'node:url'
import { connect } from 'submux'

const chatter = fileURLToPath(new URL('chatter.js', import.meta.url))
const mux = connect({ readable: process.stdin, writable: process.stdout }, { objectMode: false })

await Promise.all([relay('compiler', 'compiling'), relay('tests', 'testing')])
await mux.close()

/**
 * @param {string} name
 * @param {string} activity
 */
async function relay(name, activity) {
  console.log(`starting ${name}`)
  const { stdout } = spawn(process.execPath, [chatter, activity])
  stdout.once('data', () => console.log(`${name} is talking`))
  await pipeline(stdout, mux.substream(name))
}
