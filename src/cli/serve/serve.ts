import { resolveConfig } from '../../config/resolve.js'
import { loadSettings } from '../../config/sources/load.js'
import { ConfigFiles } from '../../service/config-files.js'
import { type EngineFactory, inThisProcess } from '../../service/engine.js'
import { Service } from '../../service/service.js'
import { collectOnce } from '../../service/v8.js'
import type { Arguments, Options } from '../command.js'
import { runUntilStopped } from './signals.js'

export const help = `Postel repairs malformed HTTP/1.x requests on their way to a strict server.

Usage
  postel --upstream URL [settings]   serve
  postel demo                        try it before a built-in strict server
  postel explain TARGET              show what would be done to one request
  postel check [FILE]                validate a config and print the effective one
  postel scan FILE...                find repairable requests in packet captures, HAR files and logs
  postel test DIR                    check that the rules turn each NAME.http into NAME.expected.http
  postel replay FILE...              send lost requests again, through the rules
  postel suggest                     print the config for faults that a running Postel has found
  postel drain                       stop a running Postel once its requests have finished
  postel report CLIENT               print one client's faults as Markdown, for its developer
  postel COMMAND --help              more about a command
  postel --version

Settings
  -c, --config FILE            a YAML or JSON file
  --upstream URL               http://host:port, https://host:port or unix:/path
  --listen HOST:PORT           where clients connect (127.0.0.1:8080); repeat it for more
  --admin HOST:PORT|off        metrics, probes and the page (127.0.0.1:9464)
  --edge                       no HTTP proxy is in front: also repair the edge rules
  --rescue                     send a rejected request once more, mended
  --workers N                  processes that serve clients (1)
  --watch                      reload when the config's files change
  --trusted-proxies LIST       addresses or CIDR ranges, with commas
  --proxy-protocol             require a PROXY v1 or v2 header
  --tls-cert FILE --tls-key FILE
  --rules YAML                 as in --rules 'target-bracket: off'

Every setting is also a flag and a variable: timeouts.upstreamIdle is
--timeouts-upstream-idle and POSTEL_TIMEOUTS_UPSTREAM_IDLE. Flags beat
variables, which beat the file. "postel check" lists them all.

SIGTERM finishes what is in flight and exits. SIGHUP reloads the config.
A renewed certificate is served with no signal.`

export const options: Options = {}
export const mostPositionals = 0

async function inWorkers(): Promise<EngineFactory> {
  const { ClusterEngine } = await import('../../service/cluster.js')
  return (...args) => new ClusterEngine(...args)
}

export async function run({ flags }: Arguments): Promise<number> {
  const early: string[] = []
  let warn = (line: string): void => void early.push(line)
  const files = new ConfigFiles((beforeRead) => {
    const { settings, warnings } = loadSettings(flags, process.env, beforeRead)
    for (const line of warnings) warn(line)
    return resolveConfig(settings)
  })
  const config = files.read()
  const service = new Service(config, config.workers > 1 ? await inWorkers() : inThisProcess, process.stdout, files)
  collectOnce()
  await runUntilStopped(
    service,
    () => service.reloadFiles(),
    () => {
      warn = (line) => service.log.warn(line)
      for (const line of early) warn(line)
    },
  )
  return 0
}
