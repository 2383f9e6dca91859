import { accessSync, constants } from 'node:fs'
import { delimiter, join } from 'node:path'
import { chromium } from 'playwright-core'

const NAMES = ['chromium', 'chromium-browser', 'google-chrome']

const FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  // Nothing leaves this machine.
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost',
  '--allow-loopback-in-peer-connection',
]

export const WITH_CACHE = '--enable-features=BackForwardCache'

/** Starts the headless Chromium that CHROMIUM_PATH names, or else the one on PATH. */
export function launch(flags = []) {
  return chromium.launch({
    executablePath: process.env.CHROMIUM_PATH || onPath(),
    args: [...FLAGS, ...flags],
    // Playwright turns the cache off, and users have it.
    ignoreDefaultArgs: flags.includes(WITH_CACHE) ? ['--disable-back-forward-cache'] : [],
  })
}

function onPath() {
  const folders = (process.env.PATH ?? '').split(delimiter)
  const found = NAMES.flatMap((name) => folders.map((folder) => join(folder, name))).find(canRun)
  if (!found) throw new Error('Chromium is not on PATH: install it, or set CHROMIUM_PATH')
  return found
}

function canRun(path) {
  try {
    accessSync(path, constants.X_OK)
    return true
  } catch {
    return false
  }
}
