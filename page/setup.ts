// What this Postel is running with.
import type { ActiveRule, Status, UpstreamStatus } from './api.js'
import { byId, folded, html, span, update } from './dom.js'
import { counted, number, percent, someOf } from './format.js'

const LABELS_NAMED = 3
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

function placeOf({ route, overlay }: ActiveRule): string | undefined {
  if (overlay === undefined) return route && `on ${route}`
  const { methods, labels } = overlay
  return ['on', methods?.join(', '), route, labels && `for ${someOf(labels, LABELS_NAMED)}`].filter(Boolean).join(' ')
}

function ruleItem(active: ActiveRule): HTMLElement {
  const { rule, mode, options } = active
  return item(rule, span('quiet', [mode, placeOf(active), ...entriesOf(options)].filter(Boolean).join(' · ')))
}

function rescueText({ rescue: { on, routes, statuses }, rules }: Status): string {
  const others = routes.filter((route) => route.on !== on).map(({ route }) => route)
  const hasRules = rules.some(({ mode }) => mode === 'rescue')
  const places = [
    others.length > 0 && `on ${someOf(others, LABELS_NAMED)}`,
    !on && hasRules && 'for the rules in that mode',
  ]
  const exceptions = places.filter(Boolean).join(' and ')
  const state = `${on ? 'On' : 'Off'}${exceptions && `, except ${exceptions}`}.`
  return on || exceptions ? `${state} A rejection is ${statuses.join(', ')}.` : state
}

function keepText({ keep: { keep, routes, file } }: Status): string {
  const others = [...new Set(routes.filter((one) => Boolean(one.keep) !== Boolean(keep)).map(({ route }) => route))]
  const state = `${keep ? 'On' : 'Off'}${others.length > 0 ? `, except on ${someOf(others, LABELS_NAMED)}` : ''}.`
  return file === undefined ? state : `${state} The capture file is ${percent(file.size / file.maxSize)} full.`
}

export function showSetup(status: Status): void {
  const { version, workers, discover, listeners, upstreams, rules } = status
  update(byId('version'), [version])
  update(byId('upstreams'), upstreams.map(upstreamItem))
  update(
    byId('listeners'),
    listeners.map(({ address, tls, proxyProtocol }) =>
      item(address, span('quiet', `${tls ? 'TLS' : 'HTTP'}${proxyProtocol ? ', PROXY protocol' : ''}`)),
    ),
  )
  const byDefault = rules.filter(({ isDefault }) => isDefault)
  const overlays = rules.filter(({ overlay }) => overlay !== undefined)
  update(byId('rescue'), [rescueText(status)])
  update(byId('keep'), [keepText(status)])
  update(byId('rules'), [folded(rules.filter(({ isDefault, overlay }) => !isDefault && !overlay).map(ruleItem))])
  update(byId('overlays'), [overlays.length > 0 ? folded(overlays.map(ruleItem)) : 'None'])
  update(byId('default-count'), [`${counted(byDefault.length, 'rule')} on by default`])
  update(byId('default-rules'), byDefault.map(ruleItem))
  update(byId('process'), [`${counted(workers, 'worker')}, discovery ${discover ? 'on' : 'off'}`])
}
