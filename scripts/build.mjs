// Installs what is missing and compiles what is stale, so that each npm script works in a fresh clone.
import { spawnSync } from 'node:child_process'
import { chmodSync, existsSync, readdirSync, rmSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

const root = fileURLToPath(new URL('..', import.meta.url))
const bin = join(root, 'dist/cli/main.js')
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

function isStale() {
  const within = (folder) => readdirSync(join(root, folder), { recursive: true }).map((name) => join(folder, name))
  const built = Math.min(modified('dist/cli/main.js'), modified('dist/page/page.js'))
  return [...within('src'), ...within('page'), 'tsconfig.json'].some((path) => modified(path) > built)
}

install()
if (isStale()) {
  console.error('Building...')
  rmSync(join(root, 'dist'), { recursive: true, force: true })
  for (const project of ['.', 'page']) run(process.execPath, ['node_modules/typescript/bin/tsc', '-p', project])
  chmodSync(bin, 0o755)
}
