// Prints what the built package promises: each entry's names, and every declaration they reach.
// With --update it writes the snapshot that test/release/api.test.js compares.
import { readFile, writeFile } from 'node:fs/promises'
import { join, relative } from 'node:path'
import { format, resolveConfig } from 'prettier'
import {
  isExportSpecifier,
  isIdentifier,
  isSourceFile,
  isVariableDeclaration,
} from 'typescript/ast/is'
import { API, SymbolFlags } from 'typescript/sync'

const root = join(import.meta.dirname, '..')
const dist = join(root, 'dist')
const SNAPSHOT = join(root, 'test/release/api.txt')

const COMMENT = /\/\*[^]*?\*\/\s*/g
/** Where a declaration lives, and whether its own file exports it, is no promise. */
const MODIFIERS = /^(?:export |default |declare )+/
const IMPORT_PATH = /import\(["']\.[^)]*\)\./g
const PRIVATE_MEMBER = /^\s*(?:#private|private .*);\n/gm

const { name: packageName, exports } = JSON.parse(
  await readFile(join(root, 'package.json'), 'utf8'),
)
const entries = Object.entries(exports).flatMap(([path, target]) => {
  const name = packageName + path.slice(1)
  if (target.types) return [[name, target.types]]
  if (!target.import) return []
  return [
    [name, target.import.types],
    [`require('${name}')`, target.require.types],
  ]
})

const api = new API({ cwd: root })
const config = join(root, 'test/release/tsconfig.json')
const { program, checker } = api
  .createSnapshot({ openProjects: [config] })
  .getConfiguredProject(config)

/** Each of our symbols that an entry reaches, with its declaration. */
const reached = new Map()

function resolve(symbol) {
  return symbol.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol
}

/** The top-level statements that declare a symbol, if they are ours. */
function statementsOf(symbol) {
  return symbol.declarations
    .filter((handle) => !relative(dist, handle.path).startsWith('..'))
    .map((handle) => handle.resolve())
    .map((node) => (isVariableDeclaration(node) ? node.parent.parent : node))
    .filter((node) => node.parent && isSourceFile(node.parent))
}

function reach(symbol, entry) {
  const statements = statementsOf(symbol)
  if (statements.length === 0 || reached.has(symbol)) return
  const declaration = { name: symbol.name, entry }
  reached.set(symbol, declaration)
  declaration.text = statements.map((statement) => tidy(follow(statement, entry))).join('\n')
}

/** Reaches all that a node mentions. Gives its text, with renamed imports under their own names. */
function follow(node, entry) {
  if (isIdentifier(node)) {
    const found = checker.getSymbolAtLocation(node)
    if (!found) return node.getFullText()
    const symbol = resolve(found)
    reach(symbol, entry)
    const renamed = symbol !== found && /^\w+$/.test(symbol.name)
    return renamed ? ` ${symbol.name}` : node.getFullText()
  }
  const source = node.getSourceFile().text
  let text = ''
  let position = node.pos
  node.forEachChild((child) => {
    text += source.slice(position, child.pos) + follow(child, entry)
    position = child.end
  })
  return text + source.slice(position, node.end)
}

function tidy(text) {
  const bare = text.replace(COMMENT, '').replace(PRIVATE_MEMBER, '').replace(IMPORT_PATH, '')
  return bare
    .trim()
    .replace(MODIFIERS, '')
    .replace(/^(?!interface|type)/, 'declare ')
}

/** A class that is exported with `type` is no value. */
function isValue(exported) {
  const [node] = exported.declarations.map((handle) => handle.resolve())
  const typeOnly = isExportSpecifier(node) && (node.isTypeOnly || node.parent.parent.isTypeOnly)
  return !typeOnly && Boolean(resolve(exported).flags & SymbolFlags.Value)
}

function describeEntry([entry, file]) {
  const module = checker.getSymbolAtLocation(program.getSourceFile(join(root, file)))
  const assigned = module.getExports().get('export=')
  const lines = (assigned ? [assigned] : checker.getExportsOfModule(module)).map((exported) => {
    const symbol = resolve(exported)
    reach(symbol, entry)
    const alias = symbol.name === exported.name ? '' : `, which is ${symbol.name}`
    return `  ${isValue(exported) ? 'value' : 'type '} ${exported.name}${alias}`
  })
  return [entry, ...lines.sort()].join('\n')
}

/** By name. Those that share one are told apart by the first entry that reaches them. */
function describeDeclarations(declarations) {
  const key = ({ name, entry, text }) => `${name} ${entry} ${text}`
  const sorted = declarations.toSorted((a, b) => (key(a) < key(b) ? -1 : 1))
  const described = sorted.map(({ name, entry, text }) => {
    const shared = declarations.some((other) => other.name === name && other.text !== text)
    return shared ? `// in ${entry}\n${text}` : text
  })
  return [...new Set(described)].join('\n\n')
}

const names = entries.map(describeEntry).join('\n\n')
const source = describeDeclarations([...reached.values()])
api.close()

const style = { ...(await resolveConfig(SNAPSHOT)), parser: 'typescript' }
const text = `# Entries\n\n${names}\n\n# Declarations\n\n${await format(source, style)}`

if (process.argv.includes('--update')) await writeFile(SNAPSHOT, text)
else process.stdout.write(text)
