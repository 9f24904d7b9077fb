// A finding in plain words: the fault, what Postel does about it, and what the client should do.
import type { Finding, Illustration } from '../../../page/api.js'
import { type Advice, evidenceFor, lossesOf, summaryOf, warningOf } from '../../discover/advice.js'
import { fixFor } from '../../discover/failures/wording.js'
import { routeOf } from '../../discover/running.js'
import { REFUSALS, type RefusalReason } from '../../http/refusal.js'
import { pathOf } from '../../http/target.js'
import { plainText } from '../../mask/target.js'
import type { RuleOptions } from '../../repair/intent/rule.js'
import { SKIP_REASONS, type SkipReason } from '../../repair/intent/skips.js'
import { ANY_RULE } from '../../repair/rescue/planner.js'
import type { Policy } from '../../repair/routes/policy.js'
import { sentences } from '../../text/words.js'
import { HANDSHAKE_FAULTS } from '../record/batch.js'
import type { FindingTotal } from '../totals/finding-table.js'

type Words = Pick<Finding, 'fault' | 'action' | 'fix' | 'summary' | 'loses' | 'warning'>

/** An example has the method that was forwarded. If the client sent another, a change of the request line has it. */
export function sentMethod({ method, changes }: Illustration): string {
  const line = changes.find(({ part, after }) => part === 'head' && plainText(after).startsWith(`${method} `))
  return (line && /^[A-Z]+(?= )/.exec(plainText(line.before))?.[0]) ?? method
}

/** An edit's own words are general. Its options say what the client has to change. */
const fixOf = (rule: string, options: RuleOptions | undefined, policy: Policy): string | undefined =>
  sentences(policy.ruleInfo(rule)?.fix, rule.startsWith('request-') && options && fixFor(rule, options)) || undefined

/** How a finding's rule is set where its example went. */
function settingFor({ rule, client, example }: FindingTotal, policy: Policy): RuleOptions | undefined {
  if (example === undefined || !rule.startsWith('request-')) return undefined
  return routeOf({ path: pathOf(plainText(example.before)), method: sentMethod(example), client, via: '' }, policy)
    .rules[rule]
}

/** Why Postel refuses a request, by the reason or the rule. */
export function refusalText(reason: string, policy: Policy): string {
  const input = policy.ruleInfo(reason)?.input
  const known = (HANDSHAKE_FAULTS as Record<string, string>)[reason] ?? REFUSALS[reason as RefusalReason]?.[1]
  return input === undefined ? (known ?? 'A rule that is no longer loaded found this.') : `The request has ${input}.`
}

export const isOffByEdge = (rule: string, policy: Policy): boolean =>
  policy.ruleInfo(rule)?.tier === 'edge' && !policy.edge

export function wordsFor(finding: FindingTotal, policy: Policy): Words {
  const { kind, rule, reason, example } = finding
  const info = policy.ruleInfo(rule)
  const because = `because ${SKIP_REASONS[reason as SkipReason]} (${reason}).`
  if (info === undefined) {
    if (rule === ANY_RULE)
      return { fault: 'The upstream rejected the request.', action: `Gives it no second try, ${because}` }
    const fault = refusalText(rule, policy)
    if (rule in HANDSHAKE_FAULTS)
      return { fault: sentences(fault, reason && `The cause: ${reason}.`), action: 'Closes the connection.' }
    const status = REFUSALS[rule as RefusalReason]?.[0]
    return { fault, action: status ? `Answers ${status} itself, and forwards nothing more of it.` : 'Nothing now.' }
  }
  if (kind === 'skipped') {
    return {
      fault: `The rule looks for ${info.input}, and could not be applied.`,
      action: `Forwards it as it is, ${because}`,
    }
  }
  const actions: Record<string, string> = {
    tried: `Sends it once more when it is rejected: ${info.repair}.`,
    repaired: `Repairs it: ${info.repair}.`,
    observed: `Forwards it as it is, because the rule only observes. In repair mode: ${info.repair}.`,
    refused: `Answers 400, because the rule ${isOffByEdge(rule, policy) ? 'needs `edge: true`' : 'is in reject mode'}. In repair mode: ${info.repair}.`,
  }
  const fault = `The request has ${example?.found?.[rule] ?? info.input}.`
  return { fault, action: actions[kind] as string, fix: fixOf(rule, settingFor(finding, policy), policy) }
}

export function wordsForAdvice(advice: Advice, policy: Policy): Words {
  const { rule = '', basis, options, candidates } = advice
  const doing = basis === 'rescued' ? 'Sends it twice: as it is, then mended' : 'Changes nothing yet'
  return {
    fault: evidenceFor(advice, policy),
    summary: summaryOf(advice),
    action: `${doing}. With the rule in repair mode: ${policy.ruleInfo(rule)?.repair}.`,
    // An edit that rescues already is suggested with no options, since the config has them.
    fix: fixOf(rule, { ...candidates[0].running, ...options }, policy),
    loses: lossesOf(advice),
    warning: warningOf(advice),
  }
}
