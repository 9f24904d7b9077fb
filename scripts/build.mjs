// Installs what is missing and transpiles what has changed, so that each npm script works in a fresh clone.
// It checks no types: `npm run lint` does. With --package it builds everything anew, with the type declarations.
import { spawnSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import { chmodSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

const PROJECTS = [
  { folder: 'src', into: 'dist', config: 'tsconfig.json' },
  { folder: 'page', into: 'dist/page', config: 'page/tsconfig.json' },
]
const root = fileURLToPath(new URL('..', import.meta.url))
const exists = (path) => existsSync(join(root, path))
const read = (path) => readFileSync(join(root, path), 'utf8')

/** Its output goes to stderr, and leaves stdout to the command that was asked for. */
function run(command, args, options) {
  const { status } = spawnSync(command, args, { cwd: root, stdio: ['ignore', 2, 2], ...options })
  if (status !== 0) process.exit(status ?? 1)
}

function install() {
  const { dependencies, devDependencies } = JSON.parse(read('package.json'))
  if (Object.keys({ ...dependencies, ...devDependencies }).every((name) => exists(`node_modules/${name}`))) return
  console.error('Installing dependencies...')
  // Under `npm install -g` or `npm pack --dry-run`, npm's own flags would reach this install through the environment.
  const local = ['--global=false', '--location=project', '--dry-run=false', `--prefix=${root}`]
  const args = ['ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund', ...local]
  run('npm', args, { shell: process.platform === 'win32' })
}

const tsc = (project) => run(process.execPath, ['node_modules/typescript/bin/tsc', '-p', project])
const filesIn = (folder) => readdirSync(join(root, folder), { recursive: true }).map((name) => join(folder, name))

/**
 * Transpiles each source that differs from what its output was made of, and returns the paths of all the project's
 * outputs. It compares hashes, because a file that is moved or put back keeps an old time.
 */
function transpile({ folder, into, config }) {
  const outputOf = (source) => join(into, source.slice(folder.length)).replace(/\.ts$/, '.js')
  const sources = filesIn(folder).filter((path) => path.endsWith('.ts') && !path.endsWith('.d.ts'))
  const options = read('tsconfig.json') + read(config)
  const hashOf = (path) => createHash('sha256').update(options).update(read(path)).digest('base64')
  const hashes = Object.fromEntries(sources.map((path) => [path, hashOf(path)]))
  const record = `dist/${folder}-hashes.json`
  const built = exists(record) ? JSON.parse(read(record)) : {}
  const changed = sources.filter((path) => hashes[path] !== built[path] || !exists(outputOf(path)))
  if (changed.length > 0) {
    // If the compiler is interrupted, some of these outputs are new and some old, so they have no hash until it ends.
    for (const path of changed) delete built[path]
    writeFileSync(join(root, record), JSON.stringify(built))
    // The compiler takes a list of files together with a project's options only from another project file.
    const project = 'dist/changed.json'
    const compilerOptions = { noCheck: true, noResolve: true, declaration: false, types: [] }
    const files = changed.map((path) => join(root, path))
    writeFileSync(join(root, project), JSON.stringify({ extends: `../${config}`, compilerOptions, files, include: [] }))
    tsc(project)
    rmSync(join(root, project))
    writeFileSync(join(root, record), JSON.stringify(hashes))
  }
  return sources.map(outputOf)
}

install()
if (process.argv[2] === '--package') {
  rmSync(join(root, 'dist'), { recursive: true, force: true })
  for (const { config } of PROJECTS) tsc(config)
} else {
  mkdirSync(join(root, 'dist'), { recursive: true })
  const outputs = new Set(PROJECTS.flatMap(transpile))
  // The output of a deleted source would keep an import of it working.
  for (const path of filesIn('dist')) if (path.endsWith('.js') && !outputs.has(path)) rmSync(join(root, path))
}
chmodSync(join(root, 'dist/cli/main.js'), 0o755)
