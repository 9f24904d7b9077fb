import type { PolicyChoices, RouteChoice } from '../repair/routes/policy.js'
import type { BuiltInChoices } from '../repair/routes/rule-set.js'

export const TLS_VERSIONS = ['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3'] as const
export const SCHEMES = ['http', 'https'] as const
export const LOG_LEVELS = ['debug', 'info', 'warn', 'error', 'silent'] as const

export type Scheme = (typeof SCHEMES)[number]
export type LimitName =
  'requestLine' | 'head' | 'fields' | 'gatheredBody' | 'bufferedBody' | 'bufferedTotal' | 'connections'
export type TimeoutName = 'head' | 'body' | 'idle' | 'connect' | 'response' | 'upstreamIdle' | 'drain'

export interface TlsSettings {
  readonly cert: string
  readonly key: string
  readonly minVersion?: (typeof TLS_VERSIONS)[number]
  readonly ciphers?: string
}

/** The top level has these for `listen`, and each of the `listeners` has its own. */
export interface PortSettings {
  readonly listen?: string | number | readonly (string | number)[]
  readonly proxyProtocol?: boolean
  readonly tls?: TlsSettings | readonly TlsSettings[]
  readonly scheme?: Scheme
}

export type ListenerSettings = PortSettings & Required<Pick<PortSettings, 'listen'>>

export interface CaptureSettings {
  readonly file: string
  readonly maxSize?: string | number
  readonly maxBody?: string | number
}

/** Valid settings with every default filled in, as they are written in a config file. */
export interface Settings extends PolicyChoices, PortSettings {
  readonly listeners: readonly ListenerSettings[]
  readonly admin: string | number | false
  readonly rescue: boolean
  readonly rescueOn: readonly number[]
  readonly workers: number
  readonly warmUp: boolean
  readonly watch: boolean
  readonly trustedProxies: readonly string[]
  readonly upgrades: readonly string[]
  readonly upstreamCa?: string
  readonly logLevel: (typeof LOG_LEVELS)[number]
  readonly showValues: boolean
  readonly discover: boolean
  readonly state?: string | undefined
  readonly stateKey: string
  readonly accessLog: boolean
  readonly capture?: CaptureSettings
  readonly limits: Readonly<Record<LimitName, string | number>> & { readonly memory?: string | number }
  readonly timeouts: Readonly<Record<TimeoutName, string | number>>
}

/** What a config file holds. docs/configuration.md describes each setting. */
export interface SettingsInput extends Partial<Omit<Settings, 'limits' | 'timeouts' | 'routes' | 'pluginTexts'>> {
  readonly routes?: readonly Partial<RouteChoice>[]
  readonly include?: readonly string[]
  readonly limits?: Partial<Settings['limits']>
  readonly timeouts?: Partial<Settings['timeouts']>
}

interface WithoutPlugins extends Omit<SettingsInput, 'rules' | 'routes'> {
  readonly plugins?: undefined
  readonly scripts?: undefined
  readonly rules?: BuiltInChoices
  readonly routes?: readonly (Partial<Omit<RouteChoice, 'rules'>> & { readonly rules?: BuiltInChoices })[]
}

/** Settings as an argument. With no plugins or scripts, a name that no built-in rule has is a type error. */
export type GivenSettings = WithoutPlugins | (SettingsInput & (Pick<Settings, 'plugins'> | Pick<Settings, 'scripts'>))
