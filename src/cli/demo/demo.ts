import { mkdtempSync, rmSync } from 'node:fs'
import { createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { ConfigError } from '../../config/problems.js'
import { type Config, resolveConfig } from '../../config/resolve.js'
import type { Settings } from '../../config/settings.js'
import { type Address, formatAddress, readAddress } from '../../config/values.js'
import { listen } from '../../net/listen.js'
import type { RouteChoice } from '../../repair/routes/policy.js'
import { inThisProcess } from '../../service/engine.js'
import { Service } from '../../service/service.js'
import type { Arguments, Options } from '../command.js'
import { runUntilStopped } from '../serve/signals.js'
import { paint, print, settingsFor, table } from '../terminal.js'
import { CAPTURE_FILE, showLoop } from './loop.js'
import { type Answer, DEMO_ROUTES, type DemoRequest, SAMPLES, send, strictServer, UNREPAIRED } from './traffic.js'

export const help = `Usage: postel demo [--listen HOST:PORT] [--admin HOST:PORT|off]

Starts a strict server with Postel before it, sends a few broken requests to
each, and prints what came back. Then it finds a client that is losing its
orders, fixes that, and replays them. It keeps serving until Ctrl-C.`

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

async function demoSettings({ flags }: Arguments, upstream: string, folder: string): Promise<Settings> {
  const settings = settingsFor(flags)
  if (flags.upstream !== undefined || settings.tls || settings.proxyProtocol) {
    throw new ConfigError(['demo: has its own upstream and speaks plain HTTP. Leave out "demo" to serve your own.'])
  }
  const chosen = (name: 'listen' | 'admin'): unknown => flags[name] ?? process.env[`POSTEL_${name.toUpperCase()}`]
  return {
    ...settings,
    routes: [...settings.routes, ...DEMO_ROUTES],
    capture: { file: join(folder, CAPTURE_FILE), maxSize: 2 ** 20, maxBody: 2 ** 16 },
    discover: true,
    // The demo's clients do not belong among the findings of a real fleet.
    state: undefined,
    workers: 1,
    upstream,
    listen: chosen('listen') ? settings.listen : await orAnyPort(settings.listen ?? '127.0.0.1:8080'),
    admin: chosen('admin') ? settings.admin : await orAnyPort(settings.admin),
  }
}

const describe = ({ method, target, field }: DemoRequest): string =>
  `${method} ${target}${field ? ` + "${field}"` : ''}`

async function showSamples(upstream: Address, postel: Address): Promise<void> {
  const shown = ({ status, body }: Answer): string => `${status} ${status === '200' ? body : ''}`
  const rows = [['The client sends', 'Straight to the server', 'Through Postel', 'Rules']]
  for (const sample of SAMPLES) {
    const [direct, repaired] = [await send(sample, upstream), await send(sample, postel)]
    rows.push([describe(sample), shown(direct), shown(repaired), repaired.repairs])
  }
  const [header = '', ...lines] = table(rows)
  print(
    '',
    'Postel is running before a strict server, which answers with what it read. These repairs need no config:',
    '',
  )
  print(paint('bold', header), ...lines)
}

function showNextSteps(postel: Address, admin: Address | undefined): void {
  const curl = `  curl --request-target '/log/report?channel=Google Play' http://${formatAddress(postel)}`
  print('', 'Send a raw space yourself:', paint('bold', curl), '')
  if (admin !== undefined) {
    print(
      `Open the page at ${paint('bold', `http://${formatAddress(admin)}/`)} to see these clients, and one more to fix.`,
    )
  }
  print('For your own server: npm start -- --upstream URL, or postel --upstream URL. Ctrl-C stops.', '')
}

export async function run(args: Arguments): Promise<number> {
  const orders: unknown[] = []
  const server = strictServer((order) => orders.push(order))
  const serverAddress = await listen(server, 'listen', { host: '127.0.0.1', port: 0 })
  const upstream = `http://${formatAddress(serverAddress)}`
  const folder = mkdtempSync(join(tmpdir(), 'postel-demo-'))
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }))
  try {
    const settings = await demoSettings(args, upstream, folder)
    const configWith = (overlays: readonly RouteChoice[]): Config =>
      resolveConfig({ ...settings, routes: [...settings.routes, ...overlays], logLevel: 'silent' })
    const service = new Service(configWith([]), inThisProcess, process.stdout)
    service.isDemo = true
    await runUntilStopped(
      service,
      () => {},
      async () => {
        const [postel, admin] = [service.address as Address, service.adminAddress]
        const addOverlays = (overlays: readonly RouteChoice[]): void => service.reload(() => configWith(overlays))
        await showSamples(serverAddress, postel)
        if (admin !== undefined) await showLoop({ postel, admin, upstream, folder, orders, addOverlays })
        for (const request of UNREPAIRED) await send(request, postel)
        showNextSteps(postel, admin)
        service.log.level = settings.logLevel
      },
    )
  } finally {
    server.close().closeAllConnections()
  }
  return 0
}
