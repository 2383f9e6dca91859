// `node run-example.js smoke.js` plays `electron smoke.js` for the example app.
import { readFileSync } from 'node:fs'
import { register } from 'node:module'
import { start } from './in-chromium.js'

const example = new URL('../../../examples/electron/', import.meta.url)
const FILES = ['index.html', 'style.css', 'dist/renderer.js']

register('./resolve-electron.js', import.meta.url)
await import(new URL('build.js', example))
const contents = FILES.map((name) => [`/${name}`, readFileSync(new URL(name, example))])
await start(example, Object.fromEntries(contents))
await import(new URL(process.argv[2], example))
