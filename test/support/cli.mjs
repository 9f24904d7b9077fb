// Runs the `postel` command. Both ways take `{ input, env, cwd }`, and resolve to `{ code, stdout, stderr }`.
import { join } from 'node:path'
import { PassThrough, Writable } from 'node:stream'
import { cleanEnv, ROOT, run } from './processes.mjs'

export const BIN = join(ROOT, 'dist/cli/main.js')

/** The command in a process of its own. That costs about half a second, so use it where the process is the point. */
export const cliProcess = (args, options) => run(process.execPath, [BIN, ...args], options)

/** Gives `process` these properties and this folder for as long as `work` takes. */
async function asProcess(properties, cwd, work) {
  const before = Object.keys(properties).map((name) => [name, Object.getOwnPropertyDescriptor(process, name)])
  const home = process.cwd()
  process.chdir(cwd ?? home)
  for (const [name, value] of Object.entries(properties)) Object.defineProperty(process, name, { value })
  try {
    return await work()
  } finally {
    Object.defineProperties(process, Object.fromEntries(before))
    process.chdir(home)
  }
}

async function runHere(args, { input = '', env, cwd } = {}) {
  const { runCommand } = await import('../../dist/cli/dispatch.js')
  const written = { stdout: [], stderr: [] }
  const into = (chunks) =>
    new Writable({
      write(chunk, _, done) {
        chunks.push(chunk)
        done()
      },
    })
  const streams = { stdin: new PassThrough().end(input), stdout: into(written.stdout), stderr: into(written.stderr) }
  const code = await asProcess({ ...streams, env: cleanEnv(env) }, cwd, () => runCommand(args))
  return { code, stdout: String(Buffer.concat(written.stdout)), stderr: String(Buffer.concat(written.stderr)) }
}

/** Serving is the default command. It takes over the signals, and ends the process when it stops. */
const mayServe = ([first = 'serve']) => /^(?:serve$|demo$|-)|\.(?:ya?ml|json)$/i.test(first)
let lastCall = Promise.resolve()

/** The command in this process, unless it may serve. Calls take turns, since they share the streams and the folder. */
export function cli(args, options) {
  if (mayServe(args)) return cliProcess(args, options)
  const call = lastCall.then(() => runHere(args, options))
  lastCall = call.catch(() => {})
  return call
}
