import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'

export const root = fileURLToPath(new URL('../..', import.meta.url))

/** Runs a program to its end and returns its stdout. Any exit but 0 rejects, with all its output. */
export function run(file, args, { cwd = root, timeout = 15_000 } = {}) {
  return new Promise((resolve, reject) => {
    execFile(
      file,
      args,
      { cwd, timeout, env: { ...process.env, FORCE_COLOR: '0' } },
      (error, stdout) => {
        if (error) reject(new Error(`${error.message}\n${stdout}`))
        else resolve(stdout)
      },
    )
  })
}

export function node(args, options) {
  return run(process.execPath, args, options)
}

export function tsc(args, options) {
  return run(`${root}node_modules/.bin/tsc`, args, options)
}
