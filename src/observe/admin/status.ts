// The body of /api/status.
import { readFileSync } from 'node:fs'
import type { ActiveRule, InstanceHealth, Status, UpstreamStatus } from '../../../page/api.js'
import { formatAddress } from '../../config/values.js'
import { shownOptions } from '../../mask/options.js'
import { type RuleSet, topLevelRules } from '../../repair/routes/rule-set.js'
import { captureLimit } from '../output/capture-file.js'
import type { AdminSource } from './source.js'

export const { version } = JSON.parse(readFileSync(new URL('../../../package.json', import.meta.url), 'utf8'))

function upstreamsOf({ config, totals }: AdminSource): UpstreamStatus[] {
  const urls = [config.upstream, ...config.routes.flatMap((route) => [route.upstream, route.repairedUpstream])]
  return [...new Set(urls)].filter((url) => url !== undefined).map((url) => totals.health.of(url))
}

const CAPTURE_TROUBLES = {
  'file-full':
    'The capture file has reached `capture.maxSize`, so no more requests are kept. Move it away and send SIGHUP.',
  'write-failed': 'The capture file cannot be written, so no requests are kept. The log has the cause.',
}

/** What is wrong with this instance. With `state`, the others show it too. */
export function healthOf(source: AdminSource): InstanceHealth {
  const { totals, service, capture } = source
  const notices = [
    service.isDraining && 'Postel is stopping. It finishes the requests in flight, and takes no new connection.',
    totals.reloadFailed.config &&
      'The last reload was refused, so the old config is still in use. The log has the cause.',
    totals.reloadFailed.certificate &&
      'A renewed certificate was refused, so the old one is still in use. The log has the cause.',
    capture.trouble && CAPTURE_TROUBLES[capture.trouble],
  ]
  return {
    upstreams: upstreamsOf(source)
      .filter(({ health }) => health === 'down' || health === 'failing')
      .slice(0, 5),
    notices: notices.filter((text) => typeof text === 'string'),
  }
}

function keepSettings({ config, policy, capture }: AdminSource): Status['keep'] {
  const routes = [...policy.routes, ...policy.overlays].flatMap(({ name, choice: { keep } }) =>
    keep === undefined ? [] : [{ route: name, keep }],
  )
  const file = config.capture && { size: capture.size, maxSize: captureLimit(config.capture) }
  return { keep: policy.fallback.handling.keep, routes, file }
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
    keep: keepSettings(source),
    notices: healthOf(source).notices,
    listeners: service.listeners.map(({ address, tls, proxyProtocol }) => ({
      address: formatAddress(address),
      tls,
      proxyProtocol,
    })),
    upstreams: upstreamsOf(source),
    rules: activeRules(source),
  }
}
