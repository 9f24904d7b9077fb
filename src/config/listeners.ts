import { clash } from './addresses.js'
import { type Certificate, readCertificate } from './certificates.js'
import type { Problem, SettingPath } from './problems.js'
import { settingName } from './problems.js'
import type { PortSettings, Scheme, Settings } from './settings.js'
import { type Address, formatAddress, readAddress } from './values.js'

/** One port that clients connect to. */
export interface ListenerConfig {
  /** The setting that gave its address: `listen`, or such as `listeners[0].listen`. */
  readonly setting: string
  readonly address: Address
  /** Empty for plain HTTP. */
  readonly certificates: readonly Certificate[]
  readonly proxyProtocol: boolean
  readonly scheme: Scheme | undefined
}

/** Each place in the settings that describes ports, with its path. The top level comes first. */
const placesOf = (settings: Settings): [SettingPath, PortSettings][] => [
  [[], settings],
  ...settings.listeners.map((one, index): [SettingPath, PortSettings] => [['listeners', index], one]),
]

const addressesOf = ({ listen = [] }: PortSettings): Address[] =>
  [listen].flat().map((one) => readAddress(one) as Address)

function certificatesOf(path: SettingPath, { tls }: PortSettings): Certificate[] {
  if (tls === undefined) return []
  if ('cert' in tls) return [readCertificate(settingName([...path, 'tls']), tls)]
  return tls.map((pair, index) => readCertificate(settingName([...path, 'tls', index]), pair))
}

export function resolveListeners(settings: Settings): ListenerConfig[] {
  return placesOf(settings).flatMap(([path, place]) => {
    const { proxyProtocol = false, scheme } = place
    const common = { setting: settingName([...path, 'listen']), certificates: certificatesOf(path, place) }
    return addressesOf(place).map((address) => ({ ...common, address, proxyProtocol, scheme }))
  })
}

function clashes(settings: Settings): Problem[] {
  const binds = placesOf(settings).flatMap(([path, place]) =>
    addressesOf(place).map((address) => ({ path: [...path, 'listen'], address })),
  )
  const admin = settings.admin === false ? undefined : readAddress(settings.admin)
  // First, so that the problem is reported at the listener: `admin` is often only the default.
  if (admin !== undefined) binds.unshift({ path: ['admin'], address: admin })
  return binds.flatMap(({ path, address }, index) => {
    const other = binds.slice(0, index).find((one) => clash(one.address, address))
    if (other === undefined) return []
    const taken = `${settingName(other.path)} has ${formatAddress(other.address)}`
    const hint = [address, other.address].some(({ host }) => host === '::') ? ' [::] takes IPv4 clients too.' : ''
    return [{ path, cause: `${formatAddress(address)} cannot be bound, because ${taken}.${hint}` }]
  })
}

/** What is wrong with the ports together. */
export function listenerConflicts(settings: Settings): Problem[] {
  const problems = clashes(settings)
  for (const [path, { proxyProtocol }] of placesOf(settings)) {
    if (!proxyProtocol || settings.trustedProxies.length > 0) continue
    const cause = "needs the load balancer's addresses in trustedProxies, or every connection would be closed"
    problems.push({ path: [...path, 'proxyProtocol'], cause })
  }
  for (const name of ['tls', 'proxyProtocol', 'scheme'] as const) {
    if (settings.listen !== undefined || !settings[name]) continue
    problems.push({
      path: [name],
      cause: 'applies only to listen, which is not set. Move it into one of the listeners.',
    })
  }
  return problems
}
