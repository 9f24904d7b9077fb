// The rows of clients that are turned away: those that fail where others succeed, and every rejection.
import type { Banner, Failure } from '../../../page/api.js'
import { isApplication, isRobot, productIn } from '../../repair/routes/label.js'
import { PathPattern } from '../../repair/routes/path-pattern.js'
import { counted, distinct, number, quoted, sentences, someOf } from '../../text/words.js'
import { seenOf } from '../admin/report.js'
import { hasRecovered, isLosing, keyOf, type RejectionCount, type RejectionKey } from '../totals/rejection-table.js'
import { EDGE_ADOPTION, keeping } from './adoption.js'
import type { Picture } from './picture.js'
import { blocks, isRecent, minutesOf, next, parts, quiet, type RowWithStep } from './row.js'
import { isOffByEdge, refusalText } from './wording.js'

const HEALTHY_NAMED = 5

const byCount = (statuses: Readonly<Record<string, number>>): [string, number][] =>
  Object.entries(statuses).sort(([, a], [, b]) => b - a)

export const answersOf = (statuses: Readonly<Record<string, number>>): string =>
  byCount(statuses)
    .map(([status, count]) => `${number(count)} with ${status}`)
    .join(', ')

const statusesOf = (statuses: Readonly<Record<string, number>>): string =>
  someOf(
    byCount(statuses).map(([status]) => status),
    3,
  )

export const endpointText = ({ method, path }: RejectionKey): string =>
  path === '' ? 'no readable path' : `${method} ${path}`

function suggestionFor({ client, method, path }: RejectionKey, { suggested }: Picture): string | undefined {
  const own = suggested.filter(({ candidates }) =>
    candidates.some(
      (one) => one.client === client && one.method === method && new PathPattern(one.path, true).matches(path),
    ),
  )
  const rules = distinct(own.map(({ advice }) => `${advice.rule}`))
  return own.length === 0 ? undefined : `Postel has a row on ${quoted(rules)} for this client, among the findings.`
}

export function failureRow(failure: Failure, picture: Picture): RowWithStep {
  const { client, failed, count, firstSeen, lastSeen, statuses, healthy, example, message, fix, sampled } = failure
  const id = `failing ${keyOf(failure)}`
  const clients = distinct(picture.failures.filter(({ active }) => active).map((one) => one.client))
  const banner = (): Banner => ({
    tone: 'warn',
    title: `Postel found ${counted(clients.length, 'failing client')}`,
    blocks: blocks(message, next(`tell the developer of ${client}.`, id), { report: client }),
  })
  return {
    ...{ id, kind: 'failing', rules: [], clients: [client], places: [endpointText(failure)] },
    ...{ count: failed, firstSeen, lastSeen, sampled, glimpse: message },
    answer: { text: `rejected, ${statusesOf(statuses)}`, tone: 'bad' },
    parts: parts({
      Example: [{ code: example.join('\n') }, quiet(example.join().includes('***') && '*** stands for a value.')],
      'Succeed there': [someOf(healthy, HEALTHY_NAMED)],
      Postel: [suggestionFor(failure, picture) ?? 'Has no rule to suggest for it.'],
      Upstream: [`Of ${counted(count, 'request')}, it answered ${answersOf(statuses)}.`],
      'Fix the client': [
        fix ?? 'Compare the values in these requests with those of a client that succeeds.',
        { report: client },
      ],
    }),
    step: isRecent(Date.parse(lastSeen), picture)
      ? { urgency: 'failing', recovered: !failure.active, banner }
      : undefined,
  }
}

/** Every public port gets these: bytes that are not HTTP, robots' probes, and 404s for clients that name no application. */
function mayBeScanner({ client, path, statuses, count }: RejectionCount): boolean {
  const isNameless = client === 'unknown' || !isApplication(productIn(client))
  return isRobot(client) || (isNameless && (path === '' || statuses[404] === count))
}

export function rejectionRow(row: RejectionCount, picture: Picture): RowWithStep {
  const { client, count, requests, statuses, refused, refusal = '' } = row
  const id = `rejected ${keyOf(row)}`
  const recovered = hasRecovered(row)
  const share = `${number(count)} of ${counted(requests, 'request')}`
  const story = sentences(
    `Of ${counted(requests, 'request')} since the first rejection, ${number(count)} ${count === 1 ? 'was' : 'were'} rejected: ${answersOf(statuses)}.`,
    refused > 0 &&
      `Postel itself refused ${number(refused)}, the last for \`${refusal}\`. ${refusalText(refusal, picture.policy)}`,
    recovered && 'Its requests have worked since.',
  )
  const needsEdge = isOffByEdge(refusal, picture.policy)
  const { isOn, blocks: how } = needsEdge ? { isOn: false, blocks: EDGE_ADOPTION } : keeping(row, picture)
  const suggestion = suggestionFor(row, picture)
  const step = needsEdge
    ? 'let the edge rules repair them.'
    : isOn
      ? 'look at one.'
      : `keep these requests, to look at one${row.path === '' ? '' : ' and to send them again later'}.`
  const urgency = mayBeScanner(row) ? 'scanner' : 'losing'
  const banner = (): Banner => ({
    tone: urgency === 'scanner' ? 'warn' : 'bad',
    title: `${client} has lost ${share} on ${endpointText(row)}`,
    blocks: blocks(story, urgency === 'scanner' && 'This may be a scanner.', suggestion, next(step, id), ...how),
  })
  const isLost = isLosing(row)
  return {
    ...{ id, kind: 'rejected', rules: refused > 0 ? [refusal] : [], clients: [client], places: [endpointText(row)] },
    ...{
      ...seenOf(row),
      glimpse: `${share} rejected${Object.keys(statuses).length > 1 ? `: ${answersOf(statuses)}` : ''}`,
      trend: minutesOf(row.trend, picture),
    },
    flag: recovered ? 'works now' : isLost ? 'nearly all' : undefined,
    answer: { text: statusesOf(statuses), tone: isLost && !recovered ? 'bad' : 'quiet' },
    parts: parts({
      Answers: [story],
      Postel: [suggestion],
      'Next step': how,
      'Fix the client': [isLost && { report: client }],
    }),
    step: isLost && isRecent(row.last, picture) ? { urgency, recovered, banner } : undefined,
  }
}
