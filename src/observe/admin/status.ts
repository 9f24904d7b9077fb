// The body of /api/status.
import { readFileSync } from 'node:fs'
import type { ActiveRule, Status, UpstreamStatus } from '../../../page/api.js'
import { formatAddress } from '../../config/values.js'
import { shownOptions } from '../../mask/options.js'
import { type RuleSet, topLevelRules } from '../../repair/routes/rule-set.js'
import type { AdminSource } from './source.js'

export const { version } = JSON.parse(readFileSync(new URL('../../../package.json', import.meta.url), 'utf8'))

export function upstreamsOf({ config, totals }: AdminSource): UpstreamStatus[] {
  const urls = [config.upstream, ...config.routes.flatMap((route) => [route.upstream, route.repairedUpstream])]
  return [...new Set(urls)].filter((url) => url !== undefined).map((url) => totals.health.of(url))
}

/** The rules that are on at the top level or were turned off there, and what each route and overlay sets. */
function activeRules({ config, policy }: AdminSource): ActiveRule[] {
  const listed = (rules: RuleSet, inherited: RuleSet, route?: string): ActiveRule[] =>
    Object.entries(rules).map(([rule, setting]) => {
      const { mode = 'off', ...given } = setting ?? {}
      const options = shownOptions(rule, given, config.showValues)
      return { rule, mode, route, options, isDefault: JSON.stringify(setting) === JSON.stringify(inherited[rule]) }
    })
  const top = policy.fallback.rules
  return [
    ...listed(top, topLevelRules({ edge: config.edge, rules: {} })).filter(
      (one) => one.mode !== 'off' || !one.isDefault,
    ),
    ...policy.routes.flatMap(({ rules, name }) => listed(rules, top, name)).filter((one) => !one.isDefault),
    ...policy.overlays.flatMap(({ rules, name, choice, conditions: { methods, labels } }) =>
      listed(rules, top, name)
        .filter(({ rule }) => choice.rules?.[rule] !== undefined)
        .map((one) => ({ ...one, isDefault: false, overlay: { methods, labels } })),
    ),
  ]
}

function rescueSettings({ config, policy }: AdminSource): Status['rescue'] {
  const routes = [...policy.routes, ...policy.overlays].flatMap(({ name, choice: { rescue } }) =>
    rescue === undefined ? [] : [{ route: name, on: rescue }],
  )
  return { on: config.rescue, routes, statuses: policy.rescueOn }
}

export function status(source: AdminSource): Status {
  const { config, service } = source
  return {
    version,
    workers: config.workers,
    discover: config.discover,
    rescue: rescueSettings(source),
    listeners: service.listeners.map(({ address, tls, proxyProtocol }) => ({
      address: formatAddress(address),
      tls,
      proxyProtocol,
    })),
    upstreams: upstreamsOf(source),
    rules: activeRules(source),
  }
}
