// What this Postel is running with.
import type { ActiveRule, Status, UpstreamStatus } from './api.js'
import { byId, html, span, update } from './dom.js'
import { counted, number } from './format.js'

const TONES: Record<UpstreamStatus['health'], string> = { unknown: 'quiet', up: 'good', failing: 'warn', down: 'bad' }

const item = (name: string, ...notes: (Node | string | false | undefined)[]): HTMLElement =>
  html('li', {}, html('code', {}, name), ' ', ...notes)

function upstreamItem({ url, health, requests, failed, fault }: UpstreamStatus): HTMLElement {
  const failures = ` ${number(failed)} of ${number(requests)} failed${fault === undefined ? '' : `, ${fault}`}`
  return item(
    url,
    span(`health ${TONES[health]}`, health === 'unknown' ? 'no request yet' : health),
    failed > 0 && span('quiet', failures),
  )
}

const entriesOf = (mapping: object): string[] =>
  Object.entries(mapping).map(([name, value]) => `${name}: ${valueText(value)}`)

function valueText(value: unknown): string {
  if (Array.isArray(value)) return value.map(valueText).join(', ')
  return typeof value === 'object' && value !== null ? `{ ${entriesOf(value).join(', ')} }` : `${value}`
}

function ruleItem({ rule, mode, route, options }: ActiveRule): HTMLElement {
  const written = entriesOf(options)
  return item(rule, span('quiet', [mode, route && `on ${route}`, ...written].filter(Boolean).join(' · ')))
}

export function showSetup({ version, workers, discover, listeners, upstreams, rules }: Status): void {
  update(byId('version'), [version])
  update(byId('upstreams'), upstreams.map(upstreamItem))
  update(
    byId('listeners'),
    listeners.map(({ address, tls, proxyProtocol }) =>
      item(address, span('quiet', `${tls ? 'TLS' : 'HTTP'}${proxyProtocol ? ', PROXY protocol' : ''}`)),
    ),
  )
  const byDefault = rules.filter(({ isDefault }) => isDefault)
  update(byId('rules'), rules.filter(({ isDefault }) => !isDefault).map(ruleItem))
  update(byId('default-count'), [`${counted(byDefault.length, 'rule')} on by default`])
  update(byId('default-rules'), byDefault.map(ruleItem))
  update(byId('process'), [`${counted(workers, 'worker')}, discovery ${discover ? 'on' : 'off'}`])
}
