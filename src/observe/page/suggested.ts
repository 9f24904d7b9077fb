// Discovery's advice as rows of the page. One piece of advice is one row, however many clients it names.
import type { Banner, Basis, Block, PageRow } from '../../../page/api.js'
import { groupBy, total } from '../../collections/lists.js'
import { isNoCure } from '../../discover/advice.js'
import type { Counted } from '../../discover/failures/wording.js'
import { failedIn } from '../../discover/faults.js'
import { routeOf } from '../../discover/running.js'
import { pathsOf } from '../../discover/suggestions.js'
import { productIn } from '../../repair/routes/label.js'
import { counted, distinct, number, quoted, sentences } from '../../text/words.js'
import { seenOf } from '../admin/report.js'
import { adoption, reachOf } from './adoption.js'
import type { Picture, Suggested } from './picture.js'
import {
  blocks,
  caution,
  exampleOf,
  isRecent,
  minutesOf,
  type NextStep,
  next,
  parts,
  quiet,
  type RowWithStep,
} from './row.js'
import { wordsForAdvice } from './wording.js'

export const ONLY_OBSERVED = 'A fault is observed and not repaired'

export const BASES: Record<Basis, string> = {
  rescued: 'The upstream rejected these requests, and accepted them once repaired.',
  rejected: 'The upstream rejects these requests. No repair of them has been proved yet.',
  silent: 'The upstream accepts these requests, but their bytes show that it cannot read them as meant.',
  unsure: 'Postel is unsure: there are two readings, or the rule would also change requests that work.',
}

/** The exact counts of the clients and endpoints that a suggestion names. */
const countsOf = ({ candidates }: Suggested, { countsAt }: Picture): Counted[] =>
  groupBy(candidates, ({ client, method, path }) => `${method} ${path} ${client}`).flatMap(
    ([one]) => countsAt(one) ?? [],
  )

/** For lost requests, the repair stands between keeping them and sending them again. */
function recovery(repair: string, { candidates }: Suggested, { policy }: Picture): string {
  const isKept = candidates.every((one) => routeOf({ ...one, via: '' }, policy).handling.keep !== false)
  const first = isKept ? '' : "keep the lost requests, as the client's row under Rejections shows, and "
  return `${first}${repair} Check the fix with \`postel scan --strict\`, and get the data back with \`postel replay\`.`
}

function bannerOf(id: string, one: Suggested, picture: Picture): Banner {
  const { kind, advice, mode } = one
  const { fault, loses, warning } = wordsForAdvice(advice, picture.policy)
  const [rule, whom] = [quoted([`${advice.rule}`]), reachOf(one)]
  const observe = kind === 'suggested' ? `let ${rule} observe ${whom}.` : `decide whether ${rule} is right for ${whom}.`
  const repair = `let ${rule} repair ${whom}.`
  const step = mode === 'observe' ? observe : advice.basis === 'rejected' ? recovery(repair, one, picture) : repair
  const faults = picture.suggested.filter(
    (other) =>
      other.kind === 'suggested' && other.advice.basis !== 'rescued' && isRecent(other.advice.fault.last, picture),
  )
  const found = `Postel found ${counted(Math.max(1, faults.length), 'fault')} that it ${advice.basis === 'unsure' || isNoCure(advice) ? 'might' : 'can'} repair`
  return {
    tone: 'warn',
    title: kind === 'observed' ? ONLY_OBSERVED : found,
    blocks: blocks(
      sentences(`${whom}: ${fault}`, BASES[advice.basis]),
      next(step, id),
      quiet(loses),
      caution(warning),
      (kind === 'suggested' || mode !== 'observe') && adoption(id, one, picture),
    ),
  }
}

export function stepOf(id: string, one: Suggested, picture: Picture): NextStep | undefined {
  const { advice } = one
  if (!isRecent(advice.fault.last, picture)) return undefined
  const counts = failedIn(advice.fault) > 0 ? countsOf(one, picture) : []
  return {
    urgency: isNoCure(advice) ? 'unsure' : advice.basis,
    recovered: counts.length > 0 && counts.every(({ recovered }) => recovered),
    banner: () => bannerOf(id, one, picture),
  }
}

/** The parts of an open row that come from its advice. */
export function adviceParts(
  id: string,
  one: Suggested,
  picture: Picture,
): Record<string, (Block | string | false | undefined)[]> {
  const { advice } = one
  const { fault, loses, warning } = wordsForAdvice(advice, picture.policy)
  const listed = (names: string[]): Block | false => names.length > 1 && { list: names }
  const leftOut = advice.leftOut.map(({ client, method, path }) => `${client} on ${method} ${path}`)
  return {
    'The fault': [fault],
    Basis: [BASES[advice.basis]],
    Clients: [listed(distinct(advice.candidates.map(({ client }) => client)))],
    Endpoints: [listed(pathsOf(advice.candidates))],
    'Left out': [leftOut.length > 0 && { list: leftOut }],
    Example: exampleOf(advice.fault.example, 'suggested'),
    'Assumes or loses': [loses],
    Warning: [warning && { text: warning, tone: 'caution' }],
    'Next step': [adoption(id, one, picture)],
  }
}

export const flagOf = ({ advice }: Suggested): string | undefined =>
  advice.basis === 'unsure' ? 'unsure' : advice.fault.signed > 0 ? 'warning' : undefined

function answerOf(one: Suggested, picture: Picture): PageRow['answer'] & { readonly whole: string } {
  const { fault } = one.advice
  const sample = `Discovery looks at a sample, and found this in ${counted(fault.count, 'request')} of it.`
  if (failedIn(fault) === 0) return { text: 'accepted', tone: 'quiet', whole: `${sample} All of those were accepted.` }
  const counts = countsOf(one, picture)
  const [rejected, requests] = [total(counts, ({ count }) => count), total(counts, (row) => row.requests)]
  const whole = `${sample} ${number(failedIn(fault))} of those did not work as they were sent.`
  if (rejected < failedIn(fault) - fault.rescued || rejected === 0) return { text: 'rejected', tone: 'bad', whole }
  const text = `${number(rejected)} of ${number(requests)} rejected`
  return { text, tone: 'bad', whole: `${whole} In all, and for any cause, these clients had ${text} there.` }
}

function rowOf(id: string, one: Suggested, picture: Picture): RowWithStep {
  const { kind, advice, candidates } = one
  const { fault, action, fix } = wordsForAdvice(advice, picture.policy)
  const clients = distinct([...candidates, ...advice.leftOut].map(({ client }) => client))
  const { whole, ...answer } = answerOf(one, picture)
  const trend = minutesOf(advice.fault.trend, picture)
  return {
    ...{ id, kind, rules: [`${advice.rule}`], clients, places: pathsOf([...candidates, ...advice.leftOut]) },
    ...{ ...seenOf(advice.fault), sampled: true, glimpse: fault, flag: flagOf(one), answer },
    trend: trend.some(Boolean) ? trend : undefined,
    parts: parts({
      ...adviceParts(id, one, picture),
      Postel: [kind === 'observed' ? 'Forwards it as it is, because the rule only observes.' : action],
      Upstream: [whole],
      'Fix the client': [fix, { report: clients[0] as string }],
    }),
    step: stepOf(id, one, picture),
  }
}

/** A row's id must outlast a change of its commonest client or endpoint, so it has neither. */
export function suggestedRows(all: readonly Suggested[], picture: Picture): RowWithStep[] {
  const byAge = all.toSorted((a, b) => a.advice.fault.first - b.advice.fault.first)
  const keyOf = ({ advice, candidates }: Suggested): string =>
    `advice ${advice.rule} ${candidates.map(({ client }) => productIn(client)).sort()[0]}`
  return groupBy(byAge, keyOf).flatMap((alike) =>
    alike.map((one, index) => rowOf(`${keyOf(one)} ${index}`, one, picture)),
  )
}
