// What a reload may change. The sockets stay bound where they are, whatever the new config says.
import { reaches, upstreamAddress } from '../config/addresses.js'
import type { ListenerConfig } from '../config/listeners.js'
import { ConfigError } from '../config/problems.js'
import { type Config, upstreamsOf } from '../config/resolve.js'
import { type Address, formatAddress } from '../config/values.js'

export interface Reload {
  readonly config: Config
  /** The settings whose change needs a restart. */
  readonly ignored: readonly string[]
}

const same = (a: unknown, b: unknown): boolean => JSON.stringify(a) === JSON.stringify(b)
const isTopLevel = ({ setting }: ListenerConfig): boolean => setting === 'listen'

/**
 * Each bound port takes the settings of the listener with its address. The port of a changed `listen` still takes the
 * top level's. Any other port that the config has lost goes on as it was.
 */
export function planReload(served: Config, next: Config): Reload {
  const unused = new Set(next.listeners)
  const twins = served.listeners.map(({ address }) => {
    const twin = [...unused].find((one) => same(one.address, address))
    if (twin !== undefined) unused.delete(twin)
    return twin
  })
  const lost = served.listeners.filter((_, index) => twins[index] === undefined)
  const moved = [...unused].find(isTopLevel)
  const listeners = served.listeners.map(
    (old, index) => twins[index] ?? (moved && isTopLevel(old) ? { ...moved, address: old.address } : old),
  )
  const ports = new Set([...lost, ...unused].map((one) => (isTopLevel(one) ? 'listen' : 'listeners')))
  const others = (['admin', 'workers', 'state', 'stateKey'] as const).filter((name) => !same(served[name], next[name]))
  const { admin, workers, state, stateKey } = served
  return {
    config: { ...next, listeners, admin, workers, state, stateKey },
    ignored: [...ports, ...others],
  }
}

/** Throws if an upstream leads to one of these addresses. `found` has what the upstreams' names were looked up as. */
export function refuseLoops(config: Config, bound: readonly Address[], found?: ReadonlyMap<string, string[]>): void {
  for (const upstream of upstreamsOf(config)) {
    const { host, port } = upstreamAddress(upstream) ?? {}
    if (host === undefined || port === undefined) continue
    const hosts = [host, ...(found?.get(host) ?? [])]
    const own = bound.find((address) => hosts.some((one) => reaches({ host: one, port }, address)))
    if (own === undefined) continue
    throw new ConfigError([
      `upstream: ${upstream} is Postel's own address: it holds ${formatAddress(own)} until a restart.`,
    ])
  }
}

/** Looks up the upstreams that are new in `next` and have a bound port's number. An unknown name leads nowhere. */
export async function lookUpSuspects(
  served: Config,
  next: Config,
  bound: readonly Address[],
): Promise<Map<string, string[]>> {
  const found = new Map<string, string[]>()
  for (const upstream of upstreamsOf(next)) {
    const address = upstreamsOf(served).includes(upstream) ? undefined : upstreamAddress(upstream)
    if (address === undefined || !bound.some(({ port }) => port === address.port)) continue
    const { lookup } = await import('node:dns/promises')
    const answers = await lookup(address.host, { all: true }).catch(() => [])
    found.set(
      address.host,
      answers.map((one) => one.address),
    )
  }
  return found
}
