// Discovery's advice as rows of the page.
import type { Finding, Findings, ModeTexts, SuggestedMode } from '../../../page/api.js'
import type { Steps } from '../../collections/steps.js'
import { lastHour } from '../../collections/trend.js'
import {
  type Advice,
  adviceFrom,
  commonest,
  evidenceFor,
  lossesOf,
  offerOf,
  summaryOf,
  warningOf,
} from '../../discover/advice.js'
import type { Discoveries } from '../../discover/discoveries.js'
import { sumOf } from '../../discover/faults.js'
import { configFor, runningMode, SUGGESTED_MODES, type SuggestedConfig } from '../../discover/overlays.js'
import { ownConfig, pathsOf, requestsOf, wholeConfig } from '../../discover/suggestions.js'
import { yamlInSteps } from '../../discover/yaml.js'
import type { Policy } from '../../repair/routes/policy.js'

const CLIENTS_LISTED = 20
const MOST_RESCUED = 100

function* asYaml(config: Steps<SuggestedConfig>): Steps<string> {
  return yield* yamlInSteps(yield* config)
}

function* inEachMode(textOf: (mode: SuggestedMode) => Steps<string>): Steps<ModeTexts> {
  const texts: Partial<ModeTexts> = {}
  for (const mode of SUGGESTED_MODES) {
    texts[mode] = yield* textOf(mode)
    yield
  }
  return texts as ModeTexts
}

function rowsOf(advice: Advice, config: ModeTexts, policy: Policy, now: number): Finding[] {
  const { basis, options } = advice
  const rule = advice.rule as string
  const info = policy.ruleInfo(rule)
  const words = {
    fault: evidenceFor(advice, policy),
    summary: summaryOf(advice),
    fix: info?.fix,
    warning: warningOf(advice),
  }
  const doing = basis === 'rescued' ? 'Sends it twice: as it is, then mended' : 'Changes nothing yet'
  return commonest(advice.aims, ({ client }) => client)
    .slice(0, CLIENTS_LISTED)
    .map((aims) => {
      const { client } = aims[0]
      const sum = sumOf(aims.map(({ fault }) => fault))
      const { failed, ...seen } = requestsOf(sum)
      const paths = pathsOf(aims)
      const route = paths[0] as string
      return {
        id: JSON.stringify(['suggested', rule, route, client, basis, options]),
        kind: 'suggested',
        ...{ rule, route, paths, client, basis, offer: offerOf(advice, policy) },
        ...{ ...seen, accepted: seen.count - failed, rejected: failed, trend: lastHour(sum.trend, now) },
        ...{ ...words, loses: lossesOf(advice), action: `${doing}. With the rule in repair mode: ${info?.repair}.` },
        example: sum.example,
        rescues: sum.tried > 0 ? { tried: sum.tried, accepted: sum.rescued } : undefined,
        config,
      }
    })
}

/** A request may need several rules at once, and is spared its second trip only when all of them repair. */
function* configsOfRescued(all: readonly Advice[], policy: Policy): Steps<Map<string, ModeTexts>> {
  const aims = all.filter(({ basis }) => basis === 'rescued').flatMap((advice) => advice.aims)
  const configs = new Map<string, ModeTexts>()
  for (const own of commonest(aims, ({ client }) => client).slice(0, MOST_RESCUED)) {
    configs.set(own[0].client, yield* inEachMode((mode) => asYaml(configFor(own, policy, () => mode))))
  }
  return configs
}

const observes = ({ fallback, routes, overlays }: Policy): boolean =>
  [fallback, ...routes, ...overlays].some(({ rules }) => Object.values(rules).some((one) => one?.mode === 'observe'))

/** What is no longer suggested because its rule observes, with the step that comes after observing. */
function* adoptedRows(discoveries: Discoveries, policy: Policy, now: number): Steps<Finding[]> {
  if (!observes(policy)) return []
  const open = (yield* discoveries.advice(policy, { mode: 'repair' })).filter(({ basis }) => basis !== 'rescued')
  const rows: Finding[] = []
  for (const advice of yield* adviceFrom(
    open.flatMap(({ aims }) => aims.filter((aim) => runningMode(aim) === 'observe')),
  )) {
    const first = offerOf(advice, policy)
    const offer = first === 'observe' && advice.basis !== 'unsure' ? 'repair' : first
    const config = yield* inEachMode((mode) => ownConfig(advice, policy, mode))
    for (const row of rowsOf(advice, config, policy, now)) rows.push({ ...row, kind: 'observed', offer })
  }
  return rows
}

export function* suggestedRows(
  discoveries: Discoveries,
  policy: Policy,
  now: number,
): Steps<Pick<Findings, 'findings' | 'config' | 'offered' | 'adopted'>> {
  const all = yield* discoveries.advice(policy)
  const rescued = yield* configsOfRescued(all, policy)
  const findings: Finding[] = []
  for (const advice of all) {
    for (const row of rowsOf(advice, yield* inEachMode((mode) => ownConfig(advice, policy, mode)), policy, now)) {
      findings.push(row.basis === 'rescued' ? { ...row, config: rescued.get(row.client) ?? row.config } : row)
    }
  }
  const adopted = yield* adoptedRows(discoveries, policy, now)
  const config = yield* inEachMode((mode) => asYaml(wholeConfig(all, policy, () => mode)))
  if (config.observe === '') return { findings, adopted }
  return {
    findings,
    adopted,
    config,
    offered: yield* asYaml(wholeConfig(all, policy, (advice) => offerOf(advice, policy))),
  }
}
