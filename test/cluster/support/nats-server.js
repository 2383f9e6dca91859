import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { createInterface } from 'node:readline'
import { connect } from '@nats-io/transport-node'

function findServer() {
  const folders = [...process.env.PATH.split(delimiter), '/usr/sbin']
  const found = folders.map((folder) => join(folder, 'nats-server')).find(existsSync)
  const path = process.env.NATS_SERVER_PATH || found
  if (!path) throw new Error('Install nats-server, or set NATS_SERVER_PATH.')
  return path
}

export function connectTo(servers, options) {
  return connect({ servers, maxReconnectAttempts: -1, reconnectTimeWait: 50, ...options })
}

/** A real nats-server with JetStream, on a free port of loopback, with a temporary store. */
export class NatsServer {
  #child
  #folder
  #port = -1

  get url() {
    return `nats://127.0.0.1:${this.#port}`
  }

  async prepare(config) {
    this.#folder = await mkdtemp(join(tmpdir(), 'submux-nats-'))
    await this.configure(config)
  }

  /** It applies from the next start, or `signal('SIGHUP')`. */
  configure(config) {
    return writeFile(join(this.#folder, 'server.conf'), `jetstream { store_dir: store }\n${config}`)
  }

  signal(name) {
    this.#child.kill(name)
  }

  get isRunning() {
    return this.#child.exitCode === null && this.#child.signalCode === null
  }

  /** After the first time, on the same port. */
  async start() {
    const args = `-a 127.0.0.1 -p ${this.#port} -c server.conf`.split(' ')
    const child = spawn(findServer(), args, {
      cwd: this.#folder,
      stdio: ['ignore', 'ignore', 'pipe'],
    })
    this.#child = child
    const log = []
    await new Promise((resolve, reject) => {
      child.on('error', reject).on('close', () => reject(new Error(log.join('\n'))))
      createInterface(child.stderr).on('line', (line) => {
        log.push(line)
        this.#port = line.match(/client connections on 127\.0\.0\.1:(\d+)/)?.[1] ?? this.#port
        if (line.includes('Server is ready')) resolve()
      })
    })
  }

  async stop(signal = 'SIGTERM') {
    if (this.#child?.kill(signal)) await once(this.#child, 'exit')
  }

  loseStore() {
    return rm(join(this.#folder, 'store'), { recursive: true })
  }

  async remove() {
    await this.stop('SIGKILL')
    await rm(this.#folder, { recursive: true, force: true })
  }
}

/**
 * Runs a server for the enclosing `describe`. `namespace` is new for each test, and connections made
 * with `connect()` close after the last.
 */
export function useNats(config = 'max_payload: 1048576') {
  const nats = new NatsServer()
  const connections = []
  let tests = 0

  before(async () => {
    await nats.prepare(config)
    await nats.start()
  })

  beforeEach(() => {
    nats.namespace = `test-${++tests}`
  })

  after(async () => {
    await Promise.all(connections.map((connection) => connection.close()))
    await nats.remove()
  })

  nats.connect = async (options) => {
    const connection = await connectTo(nats.url, options)
    connections.push(connection)
    return connection
  }
  return nats
}
