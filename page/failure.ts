// The row of a failing client, closed and open.
import { reportButton } from './client-report.js'
import { type Child, html, prose, span } from './dom.js'
import { number, someOf } from './format.js'
import { part, seenPart, summary } from './row-parts.js'
import type { FailureRow } from './rows.js'

const HEALTHY_NAMED = 5

export function failureSummary(row: FailureRow, now: string): Child[] {
  const { message, statuses } = row.failure
  return summary(row, now, {
    glimpse: span('sentence', ...prose(message)),
    answer: span('bad', `rejected, ${someOf(Object.keys(statuses), 2)}`),
  })
}

export function failureDetail(row: FailureRow): Child[] {
  const { client, statuses, healthy, example, fix } = row.failure
  const answers = Object.entries(statuses).map(([status, count]) => `${number(count)} answered with ${status}`)
  const advice = fix ?? 'Compare the values in these requests with those of a client that succeeds.'
  const action =
    row.suggested.length > 0
      ? `Suggests ${row.suggested.join(', ')} for this client. See the rows under Suggested.`
      : 'Has no rule to suggest for it.'
  return [
    ...part(
      'Example',
      html('pre', {}, example.join('\n')),
      example.some((line) => line.includes('***')) && html('p', { class: 'quiet' }, '*** stands for a value.'),
    ),
    ...part('Succeed there', someOf(healthy, HEALTHY_NAMED)),
    ...part('Postel', action),
    ...part('Upstream', `${answers.join('; ')}.`),
    ...part('Fix the client', html('p', {}, ...prose(advice)), reportButton(client)),
    ...seenPart(row),
  ]
}
