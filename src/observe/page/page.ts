// The body of /api/page: all that the page shows, decided and worded. The browser only draws it.
import type { Page } from '../../../page/api.js'
import type { Steps } from '../../collections/steps.js'
import { MOST } from '../../discover/discoveries.js'
import { counted, number, percent, sentences } from '../../text/words.js'
import { figuresOf, iso } from '../admin/report.js'
import { OTHER } from '../record/client-labels.js'
import { countedRow, countedRows } from './counted.js'
import type { Picture } from './picture.js'
import { failureRow, rejectionRow } from './rejected.js'
import type { RowWithStep } from './row.js'
import { suggestedRows } from './suggested.js'
import { verdictOf } from './verdict.js'

function figuresIn({ totals, fleet }: Picture): Page['figures'] {
  const { requests, accepted } = figuresOf(totals)
  const share = (count: number): string =>
    requests.total === 0 ? '' : `${percent(count / requests.total)} of requests`
  return [
    ['Requests', number(requests.total), fleet === undefined ? 'since the start' : 'of all instances'],
    ['Repaired', number(requests.repaired), share(requests.repaired)],
    ['Accepted upstream', accepted.share === null ? '-' : percent(accepted.share), 'of repaired requests'],
    ['Refused', number(requests.refused), share(requests.refused)],
  ]
}

/** What is wrong with Postel itself, here and in the other instances. */
const noticesOf = ({ running, fleet }: Picture): string[] => [
  ...running.flatMap(({ name, health }) => health?.notices.map((text) => (name ? `On ${name}: ${text}` : text)) ?? []),
  ...(fleet?.warnings ?? []),
]

function leftOutOf(picture: Picture, rows: readonly RowWithStep[]): Page['leftOut'] {
  const { totals, discoveries, suggested, failures, hasRejections = true } = picture
  const { leftOut } = totals.rejections
  return {
    findings: sentences(
      rows.some(({ clients }) => clients[0] === OTHER) &&
        `\`${OTHER}\` stands for the clients that are too rare to have rows of their own.`,
      Math.max(suggested.length, failures.length) >= MOST &&
        `Only the ${MOST} largest suggestions and failing clients are listed.`,
      !discoveries.exact && 'Discovery has had to forget some rare clients and endpoints.',
    ),
    rejections: sentences(
      leftOut.rows > 0 &&
        `To make room, ${counted(leftOut.rows, 'rare row')} with ${counted(leftOut.count, 'rejection')} were left out.`,
      !hasRejections && 'An older release of Postel served some of this time, and its rejections are not here.',
    ),
  }
}

export function* pageOf(picture: Picture, host = 'localhost'): Steps<Page> {
  const { totals, failures, fleet, now, since } = picture
  const { rows: counts, unshown } = yield* countedRows(picture)
  const findings = [...failures.map((one) => failureRow(one, picture)), ...suggestedRows(unshown, picture), ...counts]
  const rejections = totals.findings.handshakes().map((one) => countedRow(one, picture))
  for (const one of totals.rejections.busiest()) {
    rejections.push(rejectionRow(one, picture))
    yield
  }
  const finished = (rows: readonly RowWithStep[]): RowWithStep[] => rows.map(({ step: _, ...row }) => row)
  return {
    ...{ now: iso(now), since: iso(since), fleet, notices: noticesOf(picture), figures: figuresIn(picture) },
    verdict: verdictOf(picture, [...findings, ...rejections], host),
    ...{ findings: finished(findings), rejections: finished(rejections), leftOut: leftOutOf(picture, findings) },
  }
}
