// Discovery's advice as rows of the page.
import type { Finding, Findings, ModeTexts, SuggestedMode } from '../../../page/api.js'
import type { Steps } from '../../collections/steps.js'
import { lastHour } from '../../collections/trend.js'
import { type Advice, commonest, evidenceFor, lossesOf, offerOf, warningOf } from '../../discover/advice.js'
import type { Discoveries } from '../../discover/discoveries.js'
import { sumOf } from '../../discover/faults.js'
import { SUGGESTED_MODES } from '../../discover/overlays.js'
import { ownConfig, pathsOf, requestsOf, wholeConfig } from '../../discover/suggestions.js'
import { yamlOf } from '../../discover/yaml.js'
import type { Policy } from '../../repair/routes/policy.js'

const CLIENTS_LISTED = 20

function* inEachMode(textOf: (mode: SuggestedMode) => string): Steps<ModeTexts> {
  const texts: Partial<ModeTexts> = {}
  for (const mode of SUGGESTED_MODES) {
    texts[mode] = textOf(mode)
    yield
  }
  return texts as ModeTexts
}

function rowsOf(advice: Advice, config: ModeTexts, policy: Policy, now: number): Finding[] {
  const { basis, options } = advice
  const rule = advice.rule as string
  const info = policy.ruleInfo(rule)
  const words = { fault: evidenceFor(advice, policy), fix: info?.fix, warning: warningOf(advice) }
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
        config,
      }
    })
}

export function* suggestedRows(
  discoveries: Discoveries,
  policy: Policy,
  now: number,
): Steps<Pick<Findings, 'findings' | 'config' | 'offered'>> {
  const all = yield* discoveries.advice(policy)
  const findings: Finding[] = []
  for (const advice of all) {
    findings.push(...rowsOf(advice, yield* inEachMode((mode) => ownConfig(advice, policy, mode)), policy, now))
  }
  const config = yield* inEachMode((mode) => yamlOf(wholeConfig(all, policy, () => mode)))
  if (config.observe === '') return { findings }
  return { findings, config, offered: yamlOf(wholeConfig(all, policy, (advice) => offerOf(advice, policy))) }
}
