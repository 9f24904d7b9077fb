import { createServer } from 'node:net'
import type { Findings } from '../../../page/api.js'
import { ConfigError } from '../../config/problems.js'
import { type Config, resolveConfig } from '../../config/resolve.js'
import { type Address, formatAddress, readAddress } from '../../config/values.js'
import { listen } from '../../net/listen.js'
import { inThisProcess } from '../../service/engine.js'
import { Service } from '../../service/service.js'
import type { Arguments, Options } from '../command.js'
import { runUntilStopped } from '../serve/signals.js'
import { paint, print, settingsFor, table } from '../terminal.js'
import {
  type Answer,
  DEMO_ROUTES,
  type DemoRequest,
  RESCUED,
  SAMPLES,
  send,
  strictServer,
  UNREPAIRED,
} from './traffic.js'

export const help = `Usage: postel demo [--listen HOST:PORT] [--admin HOST:PORT|off]

Starts a strict server with Postel before it, sends a few broken requests to
each, and prints what came back, what Postel rescued and what it discovered.
Then it keeps serving until Ctrl-C.`

export const options: Options = {}
export const mostPositionals = 0

/** A default port that is taken should not stop a demo. */
async function orAnyPort<Setting>(setting: Setting): Promise<Setting | string> {
  const address = readAddress(String(setting))
  if (address === undefined) return setting
  const probe = createServer()
  const free = await listen(probe, 'listen', address).then(Boolean, () => false)
  await new Promise((resolve) => probe.close(resolve))
  return free ? setting : formatAddress({ ...address, port: 0 })
}

async function demoConfig({ flags }: Arguments, upstream: Address): Promise<Config> {
  const settings = settingsFor(flags)
  if (flags.upstream !== undefined || settings.tls || settings.proxyProtocol) {
    throw new ConfigError(['demo: has its own upstream and speaks plain HTTP. Leave out "demo" to serve your own.'])
  }
  const chosen = (name: 'listen' | 'admin'): unknown => flags[name] ?? process.env[`POSTEL_${name.toUpperCase()}`]
  return resolveConfig({
    ...settings,
    routes: [...settings.routes, ...DEMO_ROUTES],
    // length-mismatch needs it, and nothing is in front of the demo.
    edge: true,
    rescue: true,
    workers: 1,
    upstream: `http://${formatAddress(upstream)}`,
    listen: chosen('listen') ? settings.listen : await orAnyPort(settings.listen ?? '127.0.0.1:8080'),
    admin: chosen('admin') ? settings.admin : await orAnyPort(settings.admin),
  })
}

function describe({ method, target, field, body, disguised }: DemoRequest): string {
  const length = body !== undefined && body.length !== Buffer.byteLength(body) && `(length ${body.length})`
  return [method, target, field && `+ "${field}"`, body, length, disguised && '(gzipped, as a form)']
    .filter(Boolean)
    .join(' ')
}

async function showSamples(upstream: Address, postel: Address): Promise<void> {
  const shown = ({ status, body }: Answer): string => `${status} ${status === '200' ? body : ''}`
  const rows = [['The client sends', 'Straight to the server', 'Through Postel', 'Rules']]
  for (const sample of SAMPLES) {
    const [direct, repaired] = [await send(sample, upstream), await send(sample, postel)]
    rows.push([describe(sample), shown(direct), shown(repaired), repaired.repairs])
  }
  const [header = '', ...lines] = table(rows)
  print('', 'Postel is running before a strict server, which answers with what it read.', '')
  print(paint('bold', header), ...lines)
}

/** What Postel has learned by itself: from the rescued requests, and from some that the server took and misread. */
async function showFindings(postel: Address, admin: Address): Promise<void> {
  for (const sample of [RESCUED, RESCUED, ...UNREPAIRED]) await send(sample, postel)
  const answer = await fetch(`http://${formatAddress(admin)}/api/findings`)
  const { findings, config } = (await answer.json()) as Findings
  const { client, rescues } = findings.find((one) => one.rescues) ?? {}
  if (rescues !== undefined) {
    print('', `No rule is on for ${client}. The server rejected its orders, so --rescue sent each once more, mended:`)
    print(`  rescued ${rescues.accepted} of ${rescues.tried}`)
  }
  for (const one of findings.filter(({ kind, basis }) => kind === 'suggested' && basis !== 'rescued')) {
    print('', `The server took what ${one.client} sent to ${one.route}, but Postel discovered:`, `  ${one.fault}`)
  }
  if (config === undefined) return
  const lines = config.repair.trimEnd().split('\n')
  print(
    '',
    'This config makes the repairs permanent, and saves the second trip. The page and "postel suggest" give it:',
  )
  print(...lines.map((line) => paint('bold', `  ${line}`)))
}

function showNextSteps(postel: Address, admin: Address | undefined): void {
  const curl = `  curl --request-target '/log/report?channel=Google Play' http://${formatAddress(postel)}`
  print('', 'Send a raw space yourself:', paint('bold', curl), '')
  if (admin !== undefined) print(`Watch the repairs at ${paint('bold', `http://${formatAddress(admin)}/`)}`)
  print('For your own server: npm start -- --upstream URL, or postel --upstream URL --rescue. Ctrl-C stops.', '')
}

export async function run(args: Arguments): Promise<number> {
  const server = strictServer()
  const upstream = await listen(server, 'listen', { host: '127.0.0.1', port: 0 })
  try {
    const config = await demoConfig(args, upstream)
    const service = new Service({ ...config, logLevel: 'silent' }, inThisProcess, process.stdout)
    service.isDemo = true
    await runUntilStopped(
      service,
      () => {},
      async () => {
        await showSamples(upstream, service.address as Address)
        if (service.adminAddress) await showFindings(service.address as Address, service.adminAddress)
        showNextSteps(service.address as Address, service.adminAddress)
        service.log.level = config.logLevel
      },
    )
  } finally {
    server.close().closeAllConnections()
  }
  return 0
}
