// The row of a finding, closed and open.
import { adoption, BASES, cautions, type Modes, observingAdvice } from './advice.js'
import type { Finding } from './api.js'
import { sparkline } from './chart.js'
import { reportButton } from './client-report.js'
import { type Child, folded, html, prose, span } from './dom.js'
import { glimpse, wholeExample } from './example.js'
import { number, percent, quoted, rescuedText } from './format.js'
import { part, seenPart, summary } from './row-parts.js'
import { distinct, type FindingRow } from './rows.js'

function acceptance({ kind, findings: [{ count, accepted, rejected, rescues }] }: FindingRow): HTMLElement {
  if (kind === 'refused') return span('quiet', 'not sent')
  if (kind === 'rescued' && rescues !== undefined) {
    return span(rescues.accepted / rescues.tried < 0.9 ? 'warn' : 'good', rescuedText(rescues))
  }
  if (accepted + rejected === 0) return span('bad', 'no answer')
  if (accepted === 0) return span('bad', 'rejected')
  // A 200 for a request that was not repaired may hide data that was misread.
  const tone = kind === 'repaired' ? 'good' : 'quiet'
  if (accepted === count) return span(tone, 'accepted')
  return span(accepted / count < 0.9 ? 'warn' : tone, `${percent(accepted / count)} accepted`)
}

/** A rule that observes changes nothing, so its suggestion has the example that marks the fault. */
const exampleOf = ({ kind, findings, advice }: FindingRow): Finding['example'] =>
  (kind === 'observed' && advice[0]?.example) || findings[0].example

export function findingSummary(row: FindingRow, now: string, minutes: number): Child[] {
  const [{ fault, trend }] = row.findings
  const isUnsure = row.advice.some(({ basis }) => basis === 'unsure')
  return summary(row, now, {
    glimpse:
      row.kind === 'suggested'
        ? span('glimpse quiet', ...prose(fault))
        : html('code', { class: 'glimpse before' }, ...glimpse(exampleOf(row))),
    flag: isUnsure ? span('flag', 'unsure') : row.advice.some(({ warning }) => warning) && span('flag', 'warning'),
    // An edit is suggested from a comparison of clients, which has no counts by the minute.
    trend: (row.kind !== 'suggested' || trend.some(Boolean)) && sparkline(trend.slice(-minutes)),
    answer: acceptance(row),
  })
}

function answers({ kind, findings: [{ count, accepted, rejected, rescues }] }: FindingRow): string | undefined {
  if (kind === 'refused') return undefined
  if (kind === 'rescued' && rescues !== undefined) {
    return `It rejected ${number(rescues.tried)} as they were sent, and accepted ${number(rescues.accepted)} of those once mended.`
  }
  const unanswered = count - accepted - rejected
  const parts = [
    accepted > 0 && `${number(accepted)} accepted`,
    rejected > 0 && `${number(rejected)} rejected`,
    unanswered > 0 && `${number(unanswered)} not answered, because the upstream failed or the client left`,
  ]
  const earlier =
    kind === 'repaired' && rescues !== undefined ? ` In second tries, Postel ${rescuedText(rescues)}.` : ''
  return `${parts.filter(Boolean).join('; ')}.${earlier}`
}

/** What each finding says under this key, a line each. */
function said(findings: readonly Finding[], key: 'fault' | 'fix' | 'loses'): Child[] {
  return distinct(findings.flatMap((one) => one[key] ?? [])).map((text) => html('p', {}, ...prose(text)))
}

function actions({ kind, findings, rules }: FindingRow): Child[] {
  const [{ action, basis }] = findings
  if (kind === 'observed' && basis !== undefined) return ['Forwards it as it is, because the rule only observes.']
  return findings.length === 1 ? [action] : prose(`Sends it once more when it is rejected, mended by ${quoted(rules)}.`)
}

export function findingDetail(row: FindingRow, modes: Modes): Child[] {
  const { kind, findings, advice, places, client } = row
  const basis = advice[0]?.basis
  const endpoints = places.map((path) => html('li', {}, html('code', {}, path)))
  return [
    ...part('The fault', ...said(kind === 'observed' && advice.length > 0 ? advice : findings, 'fault')),
    ...part('Basis', basis && kind !== 'rescued' && BASES[basis]),
    ...part('Endpoints', places.length > 1 && folded(endpoints)),
    ...part('Example', ...wholeExample(exampleOf(row), kind)),
    ...part('Assumes or loses', ...said(advice, 'loses')),
    ...part('Warning', ...cautions(advice)),
    ...part('Postel', ...actions(row)),
    ...part('Upstream', answers(row)),
    ...part(
      'Next step',
      advice.length > 0 ? html('div', { class: 'steps' }, ...adoption(row, modes)) : observingAdvice(row),
    ),
    ...part('Fix the client', ...said(findings, 'fix'), kind !== 'skipped' && reportButton(client)),
    ...seenPart(row),
  ]
}
