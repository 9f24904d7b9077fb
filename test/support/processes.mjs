import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { delimiter, join, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))

/** This environment without what the test runner, npm or the user's shell would pass on to Postel. */
export function cleanEnv(more = {}) {
  const kept = Object.entries(process.env).filter(([name]) => !/^(?:POSTEL_|npm_(?!config_))/.test(name))
  return { ...Object.fromEntries(kept), NODE_OPTIONS: '', ...more }
}

export function scratch(t, files = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'postel-'))
  t.teardown(() => rmSync(folder, { recursive: true, force: true }))
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content)
  return folder
}

/** Starts a program, and kills it when the test ends. `exited` gives its exit code or signal. */
export function launch(t, command, args, { env, ...options } = {}) {
  const child = spawn(command, args, { env: cleanEnv(env), ...options })
  const output = { stdout: '', stderr: '' }
  for (const name of ['stdout', 'stderr']) child[name]?.setEncoding('utf8').on('data', (part) => (output[name] += part))
  const exited = once(child, 'exit').then(([code, signal]) => code ?? signal)
  const stop = async (signal = 'SIGTERM') => {
    const timer = setTimeout(() => child.kill('SIGKILL'), 5000)
    child.kill(signal)
    await exited
    clearTimeout(timer)
  }
  t?.teardown(() => stop())
  return { child, output, exited, stop }
}

/** Runs a program to its end. */
export async function run(command, args, { input = '', ...options } = {}) {
  const { child, output } = launch(undefined, command, args, { timeout: 170_000, ...options })
  child.stdin.on('error', () => {}).end(input)
  const [code] = await once(child, 'close')
  return { code, ...output }
}

/** Runs a program that must succeed, and returns its stdout. */
export async function must(command, args, options) {
  const { code, stdout, stderr } = await run(command, args, options)
  if (code !== 0) throw new Error(`${command} ${args.join(' ')} ended with ${code}:\n${stdout}${stderr}`)
  return stdout
}

/** A folder whose `bin` has the Go and the Python to test against, in place of the system's. */
export const { SERVERS_FROM } = process.env

export function which(name) {
  const chosen = SERVERS_FROM && (name === 'go' || name === 'python3')
  const folders = chosen ? [resolve(SERVERS_FROM, 'bin')] : [...process.env.PATH.split(delimiter), '/usr/sbin']
  return folders.map((folder) => join(folder, name)).find((path) => existsSync(path))
}

const pythons = new Map()

/** A Python that has these modules. Debian's packages are for the system's, which need not be first on PATH. */
export function pythonWith(modules) {
  const candidates = SERVERS_FROM ? [which('python3')] : ['/usr/bin/python3', which('python3')]
  const works = (python) => python && spawnSync(python, ['-c', `import ${modules}`]).status === 0
  if (!pythons.has(modules)) pythons.set(modules, candidates.find(works))
  return pythons.get(modules)
}

/** Test options that skip when an outside tool is missing, given as Debian package to path. CI allows no skip. */
export function needs(tools) {
  const missing = Object.keys(tools).filter((name) => !tools[name])
  if (missing.length === 0) return {}
  const why = `not installed (Debian: ${missing.join(' ')})`
  if (process.env.REQUIRE_TOOLS) throw new Error(why)
  return { skip: why }
}
