// Runs the `postel` command. All ways take `{ input, env, cwd }`, and resolve to `{ code, stdout, stderr }`.
import { join } from 'node:path'
import { PassThrough, Writable } from 'node:stream'
import { runCommand, serves } from '../../dist/cli/dispatch.js'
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

let lastCall = Promise.resolve()

/** The command in this process. It must end by itself. Calls take turns, since they share the streams and the folder. */
export function cliHere(args, options) {
  const call = lastCall.then(() => runHere(args, options))
  lastCall = call.catch(() => {})
  return call
}

/** The command in this process, unless it may serve: that takes over the signals, and ends the process when it stops. */
export const cli = (args, options) => (serves(args) || args[0] === 'demo' ? cliProcess : cliHere)(args, options)
