// Real servers on loopback. Each starter resolves when its server accepts connections.
import { createHash, randomUUID } from 'node:crypto'
import {
  closeSync,
  existsSync,
  openSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { freePort } from './ports.mjs'
import { launch, must, needs, pythonWith, ROOT, scratch, which } from './processes.mjs'
import { accepts, eventually, LOOPBACK } from './wire.mjs'

export const SOURCES = join(ROOT, 'test/interop/servers')

/** `commandFor(address)` gives the program and its arguments. `takeLines()` is what it printed since the last call. */
export async function serve(t, commandFor, port) {
  port ??= await freePort()
  const [command, ...args] = commandFor(`${LOOPBACK}:${port}`)
  // A file, so that a line written before an answer can be read as soon as that answer is here.
  const printed = join(scratch(t), 'stdout')
  const stdout = openSync(printed, 'a')
  const env = { PYTHONDONTWRITEBYTECODE: '1' }
  const server = launch(t, command, args, { cwd: SOURCES, env, stdio: ['ignore', stdout, 'pipe'] })
  closeSync(stdout)
  await eventually(() => {
    if (server.child.exitCode !== null) throw new Error(`${command} did not start: ${server.output.stderr}`)
    return accepts(port)
  })
  const takeLines = () => {
    const text = readFileSync(printed, 'latin1')
    truncateSync(printed)
    return text.split('\n').slice(0, -1)
  }
  return { ...server, port, url: `http://${LOOPBACK}:${port}`, takeLines }
}

const GO_BUILDS = join(ROOT, 'node_modules/.cache/postel-go')

/** The program of `main.go` in this folder. It is kept between runs, until that file or the compiler changes. */
export async function buildGo(t, cwd) {
  const compiler = realpathSync(which('go'))
  const hash = createHash('sha256').update(`${compiler} ${statSync(compiler).mtimeMs}`)
  const binary = join(GO_BUILDS, hash.update(readFileSync(join(cwd, 'main.go'))).digest('hex'))
  if (existsSync(binary)) return binary
  // Another test may be building the same program, so it takes its name only when it is whole.
  const draft = `${binary}.${randomUUID()}`
  t.teardown(() => rmSync(draft, { force: true }))
  const env = { CGO_ENABLED: '0', GOCACHE: process.env.GOCACHE ?? join(tmpdir(), `postel-go-${process.getuid()}`) }
  await must(compiler, ['build', '-o', draft, 'main.go'], { cwd, env })
  renameSync(draft, binary)
  return binary
}

/** The major version of Django or gunicorn, for a test of something that they changed. */
export async function majorVersion(module) {
  return Number.parseInt(await must(pythonWith(module), ['-c', `import ${module}; print(${module}.__version__)`]), 10)
}

async function go(t, handler) {
  const binary = await buildGo(t, SOURCES)
  return serve(t, (address) => [binary, handler, address])
}

export const gunicorn = (t, python, app, ...flags) =>
  serve(t, (address) => [python, '-m', 'gunicorn', '-b', address, '--graceful-timeout', '1', ...flags, app])

const withGo = () => needs({ 'golang-go': which('go') })
const withDjango = () => needs({ 'python3-django': pythonWith('django'), gunicorn: pythonWith('django, gunicorn') })

/** Servers that answer with the values that their handler read. */
export const APPLICATIONS = {
  Go: { options: withGo, start: (t) => go(t, 'values') },
  'Django under gunicorn': { options: withDjango, start: (t) => gunicorn(t, pythonWith('django, gunicorn'), 'app') },
  'Django under runserver': {
    options: withDjango,
    start: (t) => serve(t, (address) => [pythonWith('django'), 'app.py', 'runserver', '--noreload', address]),
  },
}

/** Servers that print each request that they take to be whole. */
export const WITNESSES = {
  Go: { options: withGo, start: (t) => go(t, 'witness') },
  gunicorn: {
    options: () => needs({ gunicorn: pythonWith('gunicorn') }),
    start: (t) => gunicorn(t, pythonWith('gunicorn'), 'witness', '--threads', '4'),
  },
  Node: {
    options: () => ({}),
    start: (t, port) => serve(t, (address) => [process.execPath, 'witness.mjs', address], port),
  },
}

/** A server that is started on a config file. `configFor(address, folder)` gives its text. */
export function configured(t, configFor, commandFor) {
  const folder = scratch(t)
  return serve(t, (address) => {
    writeFileSync(join(folder, 'config'), configFor(address, folder))
    return commandFor(join(folder, 'config'), folder)
  }).then((server) => ({ ...server, folder }))
}

export const nginxTempPaths = (folder) =>
  ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${folder}/${name};`).join(' ')

/** One nginx process in the foreground, with all its files in `folder`. */
export const nginxConfig = (folder, http) => `
  daemon off; master_process off; pid ${folder}/pid; error_log stderr;
  events { worker_connections 8192; }
  http {
    ${nginxTempPaths(folder)}
    ${http}
  }`
export const nginxCommand = (file) => [which('nginx'), '-e', 'stderr', '-c', file]
