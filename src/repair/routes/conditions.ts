// What a route asks of a request besides its path.
import { utf8Bytes } from '../../http/bytes.js'
import { type Field, firstValue } from '../../http/fields.js'
import { ClientPattern } from './client-pattern.js'
import type { Labeller } from './labeller.js'

export interface ConditionChoices {
  readonly methods?: string | readonly string[]
  readonly host?: string | readonly string[]
  readonly client?: string | readonly string[]
  readonly label?: string | readonly string[]
  readonly headers?: Readonly<Record<string, string | number | boolean>>
}

/** Who asks for a path. */
export interface Asker {
  readonly method: string
  readonly fields: readonly Field[]
  /** The host that the request is for, perhaps with a port. */
  readonly host: string
  /** Stands in for the User-Agent, of a request that was recorded without it. */
  readonly label?: string
}

/** `methods`, `host`, `client`, `label`, or a field's name in lower case after `headers.`. */
export type ConditionName = string

export const userAgentFor = ({ fields, label }: Asker): string =>
  firstValue(fields, 'user-agent') ?? utf8Bytes(label ?? '')

export const listOf = (value: string | readonly string[] | undefined): readonly string[] | undefined =>
  typeof value === 'string' ? [value] : value

/** A host without case, port or last dot. */
const hostName = (host: string): string => host.replace(/\.?(?::\d*)?$/, '').toLowerCase()

const hostMatches = (pattern: string, host: string): boolean =>
  pattern[0] === '*' ? host.endsWith(pattern.slice(1)) : host === pattern

const includesAll = <T>(
  ours: readonly T[] | undefined,
  theirs: readonly T[] | undefined,
  covers: (a: T, b: T) => boolean,
): boolean => ours === undefined || theirs?.every((their) => ours.some((our) => covers(our, their))) === true

export class Conditions {
  readonly methods: readonly string[] | undefined
  readonly hosts: readonly string[] | undefined
  readonly clients: readonly ClientPattern[] | undefined
  readonly labels: readonly string[] | undefined
  readonly headers: readonly (readonly [key: string, value: string])[]
  /** How many there are. Each field is one. */
  readonly count: number

  /** The choices must be valid. */
  constructor({ methods, host, client, label, headers = {} }: ConditionChoices) {
    this.methods = listOf(methods)?.includes('*') ? undefined : listOf(methods)?.map((method) => method.toUpperCase())
    this.hosts = listOf(host)?.map(hostName)
    this.clients = listOf(client)?.map((text) => ClientPattern.read(text) as ClientPattern)
    this.labels = listOf(label)
    this.headers = Object.entries(headers).map(([name, value]) => [name.toLowerCase(), utf8Bytes(String(value))])
    this.count = [this.methods, this.hosts, this.clients, this.labels, ...this.headers].filter(Boolean).length
  }

  /** The first condition that does not hold, if there is one. `labeller` is that of its own policy. */
  unmet(asker: Asker, labeller: Labeller): ConditionName | undefined {
    const { method, fields, host, label } = asker
    if (this.methods?.includes(method) === false) return 'methods'
    if (this.hosts?.some((pattern) => hostMatches(pattern, hostName(host))) === false) return 'host'
    for (const [key, value] of this.headers) {
      if (!fields.some((one) => one.key === key && (value === '*' || one.value === value))) return `headers.${key}`
    }
    if (this.clients === undefined && this.labels === undefined) return undefined
    const userAgent = userAgentFor(asker)
    if (this.labels !== undefined) {
      const reading = label === undefined ? labeller.of(userAgent) : { label, own: label }
      if (!this.labels.includes(reading.label) && !this.labels.includes(reading.own)) return 'label'
    }
    if (this.clients === undefined) return undefined
    const { products } = labeller.of(userAgent)
    return this.clients.some((pattern) => products.get(pattern.name)?.some((one) => pattern.admits(one)))
      ? undefined
      : 'client'
  }

  /** Whether these hold for every request for which `other` hold. */
  covers(other: Conditions): boolean {
    const asked = ([key, value]: readonly [string, string]): boolean =>
      other.headers.some((theirs) => theirs[0] === key && (value === '*' || theirs[1] === value))
    return (
      includesAll(this.methods, other.methods, (a, b) => a === b) &&
      includesAll(this.hosts, other.hosts, hostMatches) &&
      includesAll(this.clients, other.clients, (a, b) => a.covers(b)) &&
      includesAll(this.labels, other.labels, (a, b) => a === b) &&
      this.headers.every(asked)
    )
  }
}
