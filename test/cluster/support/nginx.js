import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import net from 'node:net'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { eventually } from './waiting.js'

const HOST = '127.0.0.1'

/** Debian's build would make these under /var/lib, which only root may. */
const TEMP_PATHS = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']

function findNginx() {
  const folders = [...process.env.PATH.split(delimiter), '/usr/sbin']
  const found = folders.map((folder) => join(folder, 'nginx')).find(existsSync)
  const path = process.env.NGINX_PATH || found
  if (!path) throw new Error('Install nginx, or set NGINX_PATH.')
  return path
}

/** nginx cannot pick one itself. */
async function freePort() {
  const server = net.createServer()
  await once(server.listen(0, HOST), 'listening')
  const { port } = server.address()
  await once(server.close(), 'close')
  return port
}

/** Without `max_fails=0`, a rolling restart has nginx shun both servers, and keep all clients out. */
function configFor(port, servers, { sticky = true, passesHost = true, readTimeout = '60s' }) {
  return `
    daemon off;
    master_process off;
    pid nginx.pid;
    error_log stderr;
    events {}
    http {
      access_log off;
      ${TEMP_PATHS.map((name) => `${name}_temp_path ${name};`).join('\n')}

      upstream app {
        ${sticky ? 'ip_hash;' : ''}
        ${servers.map((server) => `server ${HOST}:${server.port} max_fails=0;`).join('\n')}
      }
      server {
        listen ${HOST}:${port};
        location /submux {
          proxy_pass http://app;
          proxy_http_version 1.1;
          proxy_set_header Upgrade $http_upgrade;
          proxy_set_header Connection upgrade;
          ${passesHost ? 'proxy_set_header Host $host;' : ''}
          proxy_read_timeout ${readTimeout};
        }
      }
    }`
}

/** A real nginx in one process, on a free port of loopback, with a temporary prefix. */
class Nginx {
  #child
  #folder
  #port

  get url() {
    return `http://${HOST}:${this.#port}`
  }

  /** After the first time, on the same port. */
  async start(servers, options = {}) {
    this.#folder ??= await mkdtemp(join(tmpdir(), 'submux-nginx-'))
    this.#port ??= await freePort()
    await writeFile(join(this.#folder, 'nginx.conf'), configFor(this.#port, servers, options))
    const child = spawn(findNginx(), ['-p', this.#folder, '-c', 'nginx.conf'], {
      stdio: ['ignore', 'ignore', 'pipe'],
    })
    await once(child, 'spawn')
    this.#child = child
    let log = ''
    let hasEnded = false
    child.on('close', () => (hasEnded = true)).stderr.on('data', (text) => (log += text))
    await eventually(() => hasEnded || this.#knock())
    if (hasEnded) throw new Error(`nginx has ended: ${log}`)
  }

  /** It drops every connection. */
  async stop() {
    if (this.#child?.kill('SIGKILL')) await once(this.#child, 'exit')
  }

  async remove() {
    await this.stop()
    if (this.#folder) await rm(this.#folder, { recursive: true })
    this.#folder = this.#port = undefined
  }

  async #knock() {
    const socket = net.connect(this.#port, HOST)
    await once(socket, 'connect')
    socket.destroy()
  }
}

/** For the enclosing `describe`. Each test starts it, and it is removed afterwards. */
export function useNginx() {
  const nginx = new Nginx()
  afterEach(() => nginx.remove())
  return nginx
}
