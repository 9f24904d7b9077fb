// Installs what is missing and transpiles what has changed, so that each npm script works in a fresh clone.
// It checks no types: `npm run lint` does. With --package it builds everything anew, with the type declarations.
import { spawnSync } from 'node:child_process'
import { chmodSync, existsSync, mkdirSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

const PROJECTS = [
  { folder: 'src', into: 'dist', config: 'tsconfig.json' },
  { folder: 'page', into: 'dist/page', config: 'page/tsconfig.json' },
]
const root = fileURLToPath(new URL('..', import.meta.url))
const modified = (path) => statSync(join(root, path), { throwIfNoEntry: false })?.mtimeMs ?? 0

/** Its output goes to stderr, and leaves stdout to the command that was asked for. */
function run(command, args, options) {
  const { status } = spawnSync(command, args, { cwd: root, stdio: ['ignore', 2, 2], ...options })
  if (status !== 0) process.exit(status ?? 1)
}

function install() {
  if (['typescript', 'tap', 'undici'].every((name) => existsSync(join(root, 'node_modules', name)))) return
  console.error('Installing dependencies...')
  // Under `npm install -g` or `npm pack --dry-run`, npm's own flags would reach this install through the environment.
  const local = ['--global=false', '--location=project', '--dry-run=false', `--prefix=${root}`]
  const args = ['ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund', ...local]
  run('npm', args, { shell: process.platform === 'win32' })
}

const tsc = (project) => run(process.execPath, ['node_modules/typescript/bin/tsc', '-p', project])
const filesIn = (folder) => readdirSync(join(root, folder), { recursive: true }).map((name) => join(folder, name))

/** Transpiles each source whose output is older than it, and returns the paths of all the project's outputs. */
function transpile({ folder, into, config }) {
  const outputOf = (source) => join(into, source.slice(folder.length)).replace(/\.ts$/, '.js')
  const sources = filesIn(folder).filter((path) => path.endsWith('.ts') && !path.endsWith('.d.ts'))
  const configured = Math.max(modified('tsconfig.json'), modified(config))
  const changed = sources.filter((path) => Math.max(modified(path), configured) >= modified(outputOf(path)))
  if (changed.length > 0) {
    // The compiler takes a list of files together with a project's options only from another project file.
    const project = 'dist/changed.json'
    const compilerOptions = { noCheck: true, noResolve: true, declaration: false, types: [] }
    const files = changed.map((path) => join(root, path))
    writeFileSync(join(root, project), JSON.stringify({ extends: `../${config}`, compilerOptions, files, include: [] }))
    tsc(project)
    rmSync(join(root, project))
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
