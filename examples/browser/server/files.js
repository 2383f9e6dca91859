import { createHash } from 'node:crypto'
import { readdirSync, readFileSync } from 'node:fs'
import { extname } from 'node:path'

const TYPES = new Map([
  ['', 'text/html'],
  ['.html', 'text/html'],
  ['.css', 'text/css'],
  ['.js', 'text/javascript'],
])

const folder = new URL('../page/', import.meta.url)
const read = (/** @type {string} */ name) => readFileSync(new URL(name, folder), 'utf8')
const html = read('index.html')

const files = new Map(readdirSync(folder).map((name) => [`/${name}`, read(name)]))
files.set('/', html)
files.set('/submux.js', read(import.meta.resolve('submux/browser')))

// The import map is the page's one inline script.
const importMap = html.split(/<script type="importmap">|<\/script>/)[1]
const hash = createHash('sha256').update(importMap).digest('base64')
const policy = `default-src 'self'; script-src 'self' 'sha256-${hash}'; img-src data:`

/** @type {import('node:http').RequestListener} */
export function serveFile({ url = '/' }, response) {
  const [path] = url.split('?')
  if (!files.has(path)) return void response.writeHead(404).end()
  response.writeHead(200, {
    'content-type': `${TYPES.get(extname(path))}; charset=utf-8`,
    'content-security-policy': policy,
  })
  response.end(files.get(path))
}
