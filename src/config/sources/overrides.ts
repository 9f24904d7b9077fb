// Settings given outside the file. `limits.requestLine` is `--limits-request-line` and `POSTEL_LIMITS_REQUEST_LINE`.
import { distance } from 'fastest-levenshtein'
import { yaml } from '../../text/yaml.js'
import { ConfigError, didYouMean } from '../problems.js'

type Kind = 'text' | 'file' | 'number' | 'switch' | 'list' | 'one-or-more' | 'yaml'

const KINDS: Record<string, Kind> = {
  listen: 'one-or-more',
  upstream: 'text',
  admin: 'text',
  edge: 'switch',
  rescue: 'switch',
  rescueOn: 'list',
  workers: 'number',
  warmUp: 'switch',
  watch: 'switch',
  trustedProxies: 'list',
  proxyProtocol: 'switch',
  'tls.cert': 'file',
  'tls.key': 'file',
  'tls.minVersion': 'text',
  'tls.ciphers': 'text',
  upgrades: 'list',
  scheme: 'text',
  listeners: 'yaml',
  upstreamCa: 'file',
  defaultHost: 'text',
  logLevel: 'text',
  showValues: 'switch',
  discover: 'switch',
  state: 'text',
  stateKey: 'text',
  accessLog: 'switch',
  'capture.file': 'file',
  'capture.maxSize': 'text',
  'capture.maxBody': 'text',
  keep: 'switch',
  'limits.requestLine': 'text',
  'limits.head': 'text',
  'limits.fields': 'number',
  'limits.gatheredBody': 'text',
  'limits.bufferedBody': 'text',
  'limits.bufferedTotal': 'text',
  'limits.memory': 'text',
  'limits.connections': 'number',
  'timeouts.head': 'text',
  'timeouts.body': 'text',
  'timeouts.idle': 'text',
  'timeouts.connect': 'text',
  'timeouts.response': 'text',
  'timeouts.upstreamIdle': 'text',
  'timeouts.drain': 'text',
  scripts: 'yaml',
  plugins: 'list',
  rules: 'yaml',
  routes: 'yaml',
  include: 'list',
}

export interface Overridable {
  readonly path: readonly string[]
  readonly kind: Kind
  readonly flag: string
  readonly variable: string
}

export const OVERRIDABLE: readonly Overridable[] = Object.entries(KINDS).map(([name, kind]) => {
  const flag = name.replace(/\.|(?=[A-Z])/g, '-').toLowerCase()
  return { path: name.split('.'), kind, flag, variable: `POSTEL_${flag.replaceAll('-', '_').toUpperCase()}` }
})

export interface Override {
  readonly path: readonly string[]
  readonly value: unknown
  /** The flag or variable that gave it. */
  readonly source: string
}

export type Flags = Readonly<Record<string, unknown>>
export type Environment = Readonly<Record<string, string | undefined>>

/** Text that does not fit its kind stays text, and the schema then says what it expected. */
function readValue(kind: Kind, text: string, source: string): unknown {
  if (kind === 'number') return /^\d+$/.test(text) ? Number(text) : text
  if (kind === 'list') return text.split(/[\s,]+/).filter(Boolean)
  if (kind === 'one-or-more') return text.includes(',') ? readValue('list', text, source) : text
  if (kind === 'switch') return /^(?:true|yes|on|1)$/i.test(text) || (/^(?:false|no|off|0)$/i.test(text) ? false : text)
  if (kind !== 'yaml') return text
  try {
    return yaml().parse(text, { prettyErrors: false, logLevel: 'error' })
  } catch (error) {
    throw new ConfigError([`${source}: ${(error as Error).message}`])
  }
}

/** The overrides in rising rank: variables, then flags. An empty variable counts as unset. */
export function readOverrides(flags: Flags, env: Environment): Override[] {
  const read = (given: (one: Overridable) => [string, unknown]): Override[] =>
    OVERRIDABLE.flatMap((one) => {
      const [source, value] = given(one)
      if (value === undefined) return []
      return [{ path: one.path, source, value: readValue(one.kind, String(value).trim(), source) }]
    })
  return [
    ...read(({ variable }) => [variable, env[variable] || undefined]),
    ...read(({ flag }) => [`--${flag}`, flags[flag]]),
  ]
}

/** Kubernetes sets these for any Service whose name starts with `postel`. */
const SERVICE_LINK = /_(?:SERVICE_HOST|SERVICE_PORT(?:_\w+)?|PORT|PORT_\d+_\w+)$/

/** A near miss of a variable's name is an error. Any other unknown `POSTEL_*` is returned as a warning. */
export function checkVariables(env: Environment): string[] {
  const valid = ['POSTEL_CONFIG', ...OVERRIDABLE.map(({ variable }) => variable)]
  const unknown = Object.keys(env).filter(
    (name) => name.startsWith('POSTEL_') && !valid.includes(name) && !SERVICE_LINK.test(name),
  )
  const isTypo = (name: string): boolean => valid.some((one) => distance(name, one) <= 2)
  const describe = (name: string): string => `${name}: unknown variable${didYouMean(name, valid)}`
  if (unknown.some(isTypo)) throw new ConfigError(unknown.filter(isTypo).map(describe))
  return unknown.map(describe)
}
