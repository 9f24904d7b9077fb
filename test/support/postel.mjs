import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Writable } from 'node:stream'
import { startProxy } from '../../dist/index.js'
import { BIN } from './cli.mjs'
import { launch, scratch } from './processes.mjs'
import { eventually, LOOPBACK } from './wire.mjs'

export { BIN, cli, cliHere, cliProcess } from './cli.mjs'

const ANY_PORTS = { listen: `${LOOPBACK}:0`, admin: `${LOOPBACK}:0` }

export function parseMetrics(text) {
  return [...text.matchAll(/^(\w+)(?:\{(.*)\})? (\S+)$/gm)].map(([, name, labels = '', value]) => ({
    name,
    labels: Object.fromEntries([...labels.matchAll(/(\w+)="((?:[^"\\]|\\.)*)"/g)].map(([, key, one]) => [key, one])),
    value: Number(value),
  }))
}

function adminOf(port) {
  const admin = `http://${LOOPBACK}:${port}`
  const metrics = async () => parseMetrics(await (await fetch(`${admin}/metrics`)).text())
  return {
    admin,
    metrics,
    report: async () => (await fetch(`${admin}/api/repairs`)).json(),
    /** The sum of the series of this name that have these labels. */
    async metric(name, labels = {}) {
      const matches = (one) => Object.entries(labels).every(([key, value]) => one.labels[key] === value)
      return (await metrics()).filter((one) => one.name === name && matches(one)).reduce((n, one) => n + one.value, 0)
    },
  }
}

/** Postel in this process, before `upstream`. */
export async function postel(t, upstream, settings = {}) {
  const logs = []
  const log = new Writable({
    write(line, _, done) {
      logs.push(JSON.parse(line))
      done()
    },
  })
  const complete = (more) => ({
    ...ANY_PORTS,
    upstream: upstream.url,
    ...more,
    timeouts: { drain: 0, ...more.timeouts },
  })
  const proxy = await startProxy(complete(settings), { log })
  t.teardown(async () => {
    await proxy.close()
    const fault = logs.find(({ msg }) => msg === 'internal error')
    if (fault) throw new Error(fault.stack)
  })
  const reload = (next) => proxy.reload(complete(next))
  return { port: proxy.address.port, logs, proxy, reload, ...adminOf(proxy.adminAddress.port) }
}

/** The `postel` command in a process of its own. `wrap` may put another command before it. */
export async function postelProcess(t, upstream, settings = {}, { nodeFlags = [], wrap = [], bin = BIN } = {}) {
  const file = join(scratch(t), 'postel.json')
  const configure = (more) => writeFileSync(file, JSON.stringify({ ...ANY_PORTS, upstream: upstream.url, ...more }))
  configure(settings)
  const [command, ...args] = [...wrap, process.execPath, ...nodeFlags, bin, '--config', file]
  const started = launch(t, command, args)
  const logs = () => started.output.stdout.split('\n').slice(0, -1).map(JSON.parse)
  const logged = (text, times = 1) =>
    eventually(() => {
      if (started.child.exitCode && started.output.stderr) throw new Error(started.output.stderr)
      return logs().filter(({ msg }) => msg.includes(text))[times - 1]
    }, `the log line "${text}"`)
  const { listen, admin } = await logged('listening')
  const portOf = (address) => Number(address?.split(':').at(-1))
  return { ...started, port: portOf(listen), file, configure, logs, logged, ...adminOf(portOf(admin)) }
}
