import { once } from 'node:events'
import { createServer } from 'node:http'
import { extname } from 'node:path'
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'
import { packedApp } from './packed.js'

/** No eval, no inline script, and nothing but loopback. */
const POLICY =
  "default-src 'self'; connect-src 'self' ws://127.0.0.1:*; frame-src http://127.0.0.1:*"

const TYPES = { '': 'text/html', '.html': 'text/html', '.js': 'text/javascript' }

/** A page that runs one module. */
export function html(script) {
  return `<!doctype html><meta charset="utf-8"><title>test</title><body><script type="module" src="${script}"></script>`
}

/**
 * Bundles the module at a file URL, or the given source text. Packages, `submux` among them, are
 * those of the packed application. `options` go to esbuild.
 */
export async function bundle(entry, { plugins = [], ...options } = {}) {
  const app = await packedApp()
  const input =
    entry instanceof URL
      ? { entryPoints: [fileURLToPath(entry)] }
      : { stdin: { contents: entry, resolveDir: app } }
  const { outputFiles } = await build({
    ...input,
    absWorkingDir: app,
    bundle: true,
    format: 'esm',
    write: false,
    plugins: [...plugins, packagesOf(app)],
    ...options,
  })
  return outputFiles[0].text
}

/** Without this, `submux` in a file of this repository would mean the repository. */
function packagesOf(app) {
  return {
    name: 'packed',
    setup({ onResolve, resolve }) {
      onResolve({ filter: /^[a-z@]/ }, ({ path, kind, resolveDir }) =>
        // The stand-in for Electron uses msgpackr, which is no dependency of the package.
        resolveDir.startsWith(app) || path === 'msgpackr'
          ? undefined
          : resolve(path, { kind, resolveDir: app }),
      )
    },
  }
}

/**
 * Serves `{ '/path': content }` on loopback under a strict Content-Security-Policy. A file URL is
 * bundled, and anything else is served as it is. `/` is a page that runs `/page.js`, unless given.
 * Attach a WebSocketServer to `server`.
 */
export async function serve(files) {
  const contents = new Map([['/', html('/page.js')]])
  for (const [path, file] of Object.entries(files)) {
    contents.set(path, file instanceof URL ? await bundle(file) : file)
  }

  const server = createServer((request, response) => {
    const [path] = request.url.split('?')
    if (!contents.has(path)) return response.writeHead(404).end()
    const type = `${TYPES[extname(path)] ?? 'text/plain'}; charset=utf-8`
    response.writeHead(200, { 'content-type': type, 'content-security-policy': POLICY })
    response.end(contents.get(path))
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')

  return {
    server,
    url: `http://127.0.0.1:${server.address().port}/`,
    close() {
      server.close()
      server.closeAllConnections()
    },
  }
}
