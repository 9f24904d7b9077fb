import { createPrivateKey, X509Certificate } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { createSecureContext, type SecureContextOptions } from 'node:tls'
import { ConfigError, fileFault } from './problems.js'
import type { LimitName, Settings, TimeoutName, TlsSettings } from './settings.js'
import { type Address, formatAddress, readAddress, readDuration, readSize, readUpstream } from './values.js'

export type Limits = Readonly<Record<LimitName, number>>
/** In milliseconds. */
export type Timeouts = Readonly<Record<TimeoutName, number>>

/** Settings ready to serve with. It is plain data with the files already read, so every worker gets the same. */
export interface Config extends Omit<Settings, 'listen' | 'admin' | 'limits' | 'timeouts' | 'tls' | 'upstreamCa'> {
  readonly listen: Address
  readonly admin: Address | undefined
  readonly upstream: string
  readonly limits: Limits
  readonly timeouts: Timeouts
  readonly tls: SecureContextOptions | undefined
  /** In PEM. */
  readonly upstreamCa: string | undefined
}

function readAll<Name extends string>(
  values: Readonly<Record<Name, string | number>>,
  read: (value: string | number) => number | undefined,
): Record<Name, number> {
  const entries = Object.entries<string | number>(values).map(([name, value]) => [name, read(value)])
  return Object.fromEntries(entries)
}

export const limitsOf = (settings: Settings): Limits => readAll(settings.limits, readSize)

function readPem(setting: string, file: string): string {
  try {
    return readFileSync(file, 'utf8')
  } catch (error) {
    throw new ConfigError([`${setting}: ${fileFault(file, error)}`])
  }
}

function attempt(problem: string, check: () => unknown): void {
  try {
    check()
  } catch (error) {
    const { reason, message } = error as Error & { reason?: string }
    throw new ConfigError([`${problem} (${reason ?? message})`])
  }
}

function readCertificates(setting: string, file: string): string {
  const pem = readPem(setting, file)
  attempt(`${setting}: ${file} holds no PEM certificate`, () => new X509Certificate(pem))
  return pem
}

function readTls({ cert, key, minVersion, ciphers }: TlsSettings): SecureContextOptions {
  const pair = { cert: readCertificates('tls.cert', cert), key: readPem('tls.key', key) }
  attempt(`tls.ciphers: "${ciphers}" names no usable cipher`, () => createSecureContext({ ciphers }))
  const options = { ...pair, minVersion, ciphers }
  attempt(`tls.key: ${key} is not a usable, unencrypted key of tls.cert`, () => {
    createSecureContext(options)
    if (!new X509Certificate(pair.cert).checkPrivateKey(createPrivateKey(pair.key))) throw new Error('they differ')
  })
  return options
}

const LOOPBACK = ['127.0.0.1', 'localhost', '[::1]']

/** An upstream that is Postel itself would pass each request round until a limit is reached. */
function pointsAt(upstream: string, listen: Address): boolean {
  const { origin, socketPath } = readUpstream(upstream) ?? { origin: upstream }
  const { hostname, port, protocol } = new URL(origin)
  if (socketPath !== undefined || Number(port || (protocol === 'https:' ? 443 : 80)) !== listen.port) return false
  const local = ['0.0.0.0', '::', '127.0.0.1', 'localhost'].includes(listen.host) && LOOPBACK.includes(hostname)
  return local || `${hostname}:${listen.port}` === formatAddress(listen)
}

export const NO_UPSTREAM = 'upstream: is missing. Name your server with --upstream URL, or try "postel demo".'

/** Throws a `ConfigError` if the settings cannot be served. */
export function resolveConfig(settings: Settings): Config {
  const { upstream, admin, tls, upstreamCa } = settings
  if (upstream === undefined) throw new ConfigError([NO_UPSTREAM])
  const listen = readAddress(settings.listen) as Address
  const upstreams = [upstream, ...settings.routes.flatMap((route) => [route.upstream, route.repairedUpstream])]
  const loop = upstreams.find((one) => one !== undefined && pointsAt(one, listen))
  if (loop !== undefined) {
    throw new ConfigError([`upstream: ${loop} is Postel's own address. Give listen (--listen) another port.`])
  }
  return {
    ...settings,
    listen,
    admin: admin === false ? undefined : readAddress(admin),
    upstream,
    limits: limitsOf(settings),
    timeouts: readAll(settings.timeouts, readDuration),
    tls: tls && readTls(tls),
    upstreamCa: upstreamCa && readCertificates('upstreamCa', upstreamCa),
  }
}
