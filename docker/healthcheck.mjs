// The image's health check. It finds Postel's process, reads the same flags, variables and file, and asks /readyz.
// With the admin port off, it checks that the proxy's port accepts a connection.
import { once } from 'node:events'
import { readdirSync, readFileSync } from 'node:fs'
import { get } from 'node:http'
import { connect } from 'node:net'
import { parseArguments } from './dist/cli/command.js'
import { loadSettings } from './dist/config/load.js'
import { readAddress } from './dist/config/values.js'

/** The arguments of the oldest process that runs Postel. It is not process 1 under `--init`. */
function postelArguments() {
  const pids = readdirSync('/proc').filter((name) => /^\d+$/.test(name))
  for (const pid of pids.sort((a, b) => a - b)) {
    try {
      const argv = readFileSync(`/proc/${pid}/cmdline`, 'utf8').split('\0').slice(0, -1)
      const entry = argv.findIndex((arg) => arg === '/app/dist/cli/main.js' || arg === '/usr/local/bin/postel')
      if (entry !== -1) return argv.slice(entry + 1)
    } catch {
      // That process ended while the list was being read.
    }
  }
  throw new Error('Postel is not running')
}

function reachable(setting) {
  const { host, port } = readAddress(setting)
  return { host: { '0.0.0.0': '127.0.0.1', '::': '::1' }[host] ?? host, port }
}

try {
  const { flags } = parseArguments(postelArguments(), { options: {}, mostPositionals: 1 })
  const { admin, listen } = loadSettings(flags, process.env).settings
  if (admin === 'off' || admin === false) await once(connect(reachable(listen)), 'connect')
  else {
    const [{ statusCode }] = await once(get({ ...reachable(admin), path: '/readyz' }), 'response')
    if (statusCode !== 200) throw new Error(`/readyz answered ${statusCode}`)
  }
  process.exit(0)
} catch (error) {
  console.error(error.message)
  process.exit(1)
}
