// The one thing to do next, out of all the rows.
import { adoption, BASES, cautions, leadOf, type Modes } from './advice.js'
import type { Finding, SuggestedMode } from './api.js'
import { reportButton } from './client-report.js'
import { type Child, html, prose } from './dom.js'
import { quoted, someOf } from './format.js'
import { distinct, type FailureRow, type FindingRow, type PageRow } from './rows.js'

const DAY_MS = 86_400_000
/** Requests that fail now come first, then what is proved, and what is in doubt last. */
const URGENCY = ['rejected', 'failing', 'rescued', 'silent', 'unsure']

const urgencyOf = (row: PageRow): number => URGENCY.indexOf(row.kind === 'failing' ? row.kind : `${leadOf(row)?.basis}`)

/** The most urgent row that has a step. What was not seen for a day comes after all that was. */
export function nextRow(rows: readonly PageRow[], now: string): PageRow | undefined {
  const isOld = ({ lastSeen }: PageRow): number => Number(Date.parse(now) - Date.parse(lastSeen) > DAY_MS)
  // Doubling counts keep the choice still, where two busy rows would overtake each other at each refresh.
  const size = ({ count }: PageRow): number => Math.floor(Math.log2(count))
  return rows
    .filter((row) => urgencyOf(row) !== -1)
    .sort(
      (a, b) => isOld(a) - isOld(b) || urgencyOf(a) - urgencyOf(b) || size(b) - size(a) || a.id.localeCompare(b.id),
    )[0]
}

const step = (text: string, row: PageRow): HTMLElement =>
  html(
    'p',
    { class: 'step' },
    html('strong', {}, 'Next: '),
    ...prose(text),
    ' ',
    html('button', { type: 'button', class: 'link', 'data-open': row.id }, 'Open its row'),
  )

const failureStep = (row: FailureRow): Child[] => [
  html('p', {}, ...prose(row.failure.message)),
  step(`tell the developer of ${row.client}.`, row),
  reportButton(row.client),
]

function findingStep(row: FindingRow, modes: Modes): Child[] {
  const { basis = 'unsure', offer = 'observe', fault } = leadOf(row) as Finding
  const rules = quoted(row.rules)
  const whom = `${row.client} on ${someOf(row.places, 1)}`
  const steps: Record<SuggestedMode, string> = {
    observe:
      row.kind === 'suggested' ? `let ${rules} observe ${whom}.` : `decide whether ${rules} is right for ${whom}.`,
    rescue: `let ${rules} rescue the rejected requests of ${whom}. That shows whether the repair works.`,
    repair: `${row.kind === 'rescued' ? 'make it permanent. Let' : 'let'} ${rules} repair ${whom}.`,
  }
  const losses = distinct(row.advice.flatMap(({ loses }) => loses ?? [])).join(' ')
  const isDecision = offer === 'observe' && row.kind !== 'suggested'
  const why = [basis !== 'rescued' && `${whom}: ${fault}`, offer !== 'rescue' && BASES[basis]]
  return [
    html('p', {}, ...prose(why.filter(Boolean).join(' '))),
    step(steps[offer], row),
    html('div', {}, losses !== '' && html('p', { class: 'quiet' }, ...prose(losses)), ...cautions(row.advice)),
    !isDecision && html('div', { class: 'steps' }, ...adoption(row, modes)),
  ]
}

export const nextStep = (row: PageRow, modes: Modes): Child[] =>
  row.kind === 'failing' ? failureStep(row) : findingStep(row, modes)
