import { pluginTextsOf } from '../repair/intent/plugins/files.js'
import { readDuration, readSize } from '../text/quantities.js'
import { reaches, upstreamAddress } from './addresses.js'
import { readAuthorities } from './certificates.js'
import { type ListenerConfig, resolveListeners } from './listeners.js'
import { type MemoryLimit, memoryLimitOf, refuseTooSmall } from './memory.js'
import { ConfigError } from './problems.js'
import type { LimitName, PortSettings, Settings, TimeoutName } from './settings.js'
import { type Address, readAddress } from './values.js'

export type Limits = Readonly<Record<LimitName, number>>
/** In milliseconds. */
export type Timeouts = Readonly<Record<TimeoutName, number>>

/** Settings ready to serve with. It is plain data with the files already read, so every worker gets the same. */
export interface Config extends Omit<Settings, keyof PortSettings | 'listeners' | 'admin' | 'limits' | 'timeouts'> {
  /** Those of `listen`, then those of `listeners`. There is at least one. */
  readonly listeners: readonly ListenerConfig[]
  /** For TLS sessions, in hex. The service makes them, so that a session resumes on any worker. */
  readonly ticketKeys?: string
  readonly admin: Address | undefined
  readonly upstream: string
  readonly limits: Limits
  /** That of `limits.memory`, or else the container's. */
  readonly memory: MemoryLimit | undefined
  readonly timeouts: Timeouts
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

export const limitsOf = (settings: Settings): Limits => readAll<LimitName>(settings.limits, readSize)

export const upstreamsOf = ({ upstream, routes }: Pick<Settings, 'upstream' | 'routes'>): string[] =>
  [upstream, ...routes.flatMap((route) => [route.upstream, route.repairedUpstream])].filter((one) => one !== undefined)

/** An upstream that is Postel itself would pass each request round until a limit is reached. */
function refuseOwnAddress(upstream: string, listeners: readonly ListenerConfig[]): void {
  const target = upstreamAddress(upstream)
  const own = target && listeners.find(({ address }) => reaches(target, address))
  if (own === undefined) return
  const setting = own.setting === 'listen' ? 'listen (--listen)' : own.setting
  throw new ConfigError([`upstream: ${upstream} is Postel's own address. Give ${setting} another port.`])
}

const NO_UPSTREAM = 'upstream: is missing. Name your server with --upstream URL, or try "postel demo".'

/** Throws a `ConfigError` if the settings cannot be served. */
export function resolveConfig(settings: Settings): Config {
  const { upstream, admin, upstreamCa } = settings
  if (upstream === undefined) throw new ConfigError([NO_UPSTREAM])
  const listeners = resolveListeners(settings)
  for (const one of upstreamsOf(settings)) refuseOwnAddress(one, listeners)
  const memory = memoryLimitOf(readSize(settings.limits.memory ?? ''))
  refuseTooSmall(memory, settings.workers)
  return {
    ...settings,
    listeners,
    admin: admin === false ? undefined : readAddress(admin),
    upstream,
    limits: limitsOf(settings),
    memory,
    timeouts: readAll(settings.timeouts, readDuration),
    pluginTexts: pluginTextsOf(settings.plugins),
    upstreamCa: upstreamCa && readAuthorities('upstreamCa', upstreamCa),
  }
}
