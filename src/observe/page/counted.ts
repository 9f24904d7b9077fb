// The rows of what the rules did. Their counts are exact.
import type { Banner, PageRow } from '../../../page/api.js'
import { type Group, groupBy, total } from '../../collections/lists.js'
import type { Steps } from '../../collections/steps.js'
import { lossesOf, warningOf } from '../../discover/advice.js'
import { PathPattern } from '../../repair/routes/path-pattern.js'
import { DEFAULT_ROUTE } from '../../repair/routes/policy.js'
import { counted, distinct, number, percent, quoted } from '../../text/words.js'
import { seenOf } from '../admin/report.js'
import { HANDSHAKE_FAULTS } from '../record/batch.js'
import { type FindingTotal, idOf, sumOfFindings } from '../totals/finding-table.js'
import { LEAST_LOST } from '../totals/rejection-table.js'
import { adoption, EDGE_ADOPTION, reachOf } from './adoption.js'
import type { Offer, Picture, Suggested } from './picture.js'
import {
  blocks,
  caution,
  exampleOf,
  glimpseOf,
  isRecent,
  minutesOf,
  next,
  parts,
  quiet,
  type RowWithStep,
} from './row.js'
import { adviceParts, BASES, flagOf, stepOf } from './suggested.js'
import { isOffByEdge, wordsFor } from './wording.js'

const placesOf = ({ route }: FindingTotal): string[] => (route === DEFAULT_ROUTE ? [] : [route])

function answerOf({ kind, count, accepted, rejected }: FindingTotal): PageRow['answer'] {
  if (kind === 'refused') return { text: 'not sent', tone: 'quiet' }
  if (accepted === 0) return { text: rejected === 0 ? 'no answer' : 'rejected', tone: 'bad' }
  // A 200 for a request that was not repaired may hide data that was misread.
  const tone = accepted / count < 0.9 ? 'warn' : kind === 'repaired' ? 'good' : 'quiet'
  return { text: accepted === count ? 'accepted' : `${percent(accepted / count)} accepted`, tone }
}

function answersTo({ count, accepted, rejected }: FindingTotal): string {
  const unanswered = count - accepted - rejected
  const answers = [
    accepted > 0 && `${number(accepted)} accepted`,
    rejected > 0 && `${number(rejected)} rejected`,
    unanswered > 0 && `${number(unanswered)} not answered, because the upstream failed or the client left`,
  ]
  return `${answers.filter(Boolean).join('; ')}.`
}

/** `advice` is discovery's view of a rule that observes. */
export function countedRow(finding: FindingTotal, picture: Picture, advice?: Suggested): RowWithStep {
  const { rule, client, count, example } = finding
  const kind = finding.kind as 'repaired' | 'observed' | 'refused' | 'skipped'
  const id = idOf(finding)
  const { fault, action, fix } = wordsFor(finding, picture.policy)
  const needsEdge = kind === 'refused' && isOffByEdge(rule, picture.policy)
  const edgeBanner = (): Banner => ({
    tone: 'bad',
    title: `Postel refused ${counted(count, 'request')} of ${client} that it could repair`,
    blocks: blocks(fault, next(`let ${quoted([rule])} and the other edge rules repair them.`, id), ...EDGE_ADOPTION),
  })
  const isUrgent = needsEdge && count >= LEAST_LOST && isRecent(finding.last, picture)
  const decision = `If the example shows a fault, set \`${rule}\` to \`repair\` in your config. If not, set it to \`off\`.`
  return {
    ...{ id, kind, rules: [rule], clients: [client], places: placesOf(finding), ...seenOf(finding) },
    // A rule that observes changes nothing, so only its advice has an example that marks the fault.
    glimpse: glimpseOf(advice?.advice.fault.example ?? example) ?? fault,
    ...{ flag: advice && flagOf(advice), trend: minutesOf(finding.trend, picture), answer: answerOf(finding) },
    parts: parts({
      ...(advice === undefined
        ? { 'The fault': [fault], Example: exampleOf(example, kind) }
        : adviceParts(id, advice, picture)),
      Postel: [action],
      Upstream: [kind !== 'refused' && answersTo(finding)],
      ...(advice === undefined && { 'Next step': needsEdge ? EDGE_ADOPTION : [kind === 'observed' && decision] }),
      'Fix the client': [fix, kind !== 'skipped' && !(rule in HANDSHAKE_FAULTS) && { report: client }],
    }),
    step: isUrgent ? { urgency: 'refused', banner: edgeBanner } : advice && stepOf(id, advice, picture),
  }
}

/** The second tries of one client on one endpoint with the same rules. */
interface Tries {
  readonly id: string
  /** A finding for each rule. Each has counted every one of the tries. */
  readonly byRule: Group<FindingTotal>
  readonly worked: number
  /** The config that would make them needless, unless it is in use already or the rules have proved nothing. */
  readonly offer: Offer | undefined
}

function triesIn({ totals, rescued }: Picture): Tries[] {
  const keyOf = ({ client, route, endpoint, rule, together = rule }: FindingTotal): string =>
    JSON.stringify(['rescued', client, route, endpoint, together])
  return groupBy(totals.findings.of('tried'), keyOf).map((all) => {
    // The example of a second try that worked shows the repair, so it is added last.
    const sorted = all.toSorted((a, b) => b.reason.localeCompare(a.reason))
    const byRule = groupBy(sorted, ({ rule }) => rule).map(sumOfFindings) as Group<FindingTotal>
    const [{ client, rule, endpoint }] = byRule
    const offer = rescued.get(client)
    const [method, path = ''] = endpoint?.split(' ') ?? []
    const isOpen = offer?.candidates.some(
      (one) =>
        byRule.some((tried) => tried.rule === one.fault.rule) &&
        (method === undefined || (one.method === method && new PathPattern(one.path, true).matches(path))),
    )
    const worked = total(all, (one) => (one.rule === rule && one.reason === 'accepted' ? one.count : 0))
    return { id: keyOf(all[0]), byRule, worked, offer: isOpen ? offer : undefined }
  })
}

const adviceBehind = (offer: Offer | undefined, { suggested }: Picture): Suggested[] =>
  offer ? suggested.filter(({ candidates }) => candidates.some((one) => offer.candidates.includes(one))) : []

/** `all` are the rows that the offer covers, so the title counts what the config would spare its second trip. */
function rescuedBanner(id: string, offer: Offer, all: readonly Tries[], picture: Picture): Banner {
  const advice = adviceBehind(offer, picture).map((one) => one.advice)
  const [worked, tried] = [total(all, (one) => one.worked), total(all, ({ byRule }) => byRule[0].count)]
  const rules = quoted(distinct(advice.map(({ rule }) => `${rule}`)).sort())
  return {
    tone: 'good',
    title: `Postel rescued ${number(worked)} of ${number(tried)} rejected requests of ${offer.candidates[0]?.client}`,
    blocks: blocks(
      BASES.rescued,
      next(`make it permanent. Let ${rules} repair ${reachOf(offer)}.`, id),
      quiet(distinct(advice.flatMap((one) => lossesOf(one) ?? [])).join(' ')),
      ...distinct(advice.map(warningOf)).map(caution),
      adoption(id, offer, picture, true),
    ),
  }
}

function rescuedRow({ id, byRule, worked, offer }: Tries, all: readonly Tries[], picture: Picture): RowWithStep {
  const [finding] = byRule
  const { client, count, endpoint, example } = finding
  const rules = byRule.map(({ rule }) => rule).sort()
  const words = byRule.map((one) => wordsFor(one, picture.policy))
  const advice = adviceBehind(offer, picture).map((one) => one.advice)
  const banner = (): Banner =>
    rescuedBanner(
      id,
      offer as Offer,
      all.filter((one) => one.offer === offer),
      picture,
    )
  return {
    ...{
      id,
      kind: 'rescued',
      rules,
      clients: [client],
      places: endpoint ? [endpoint.replace(/^\S* /, '')] : placesOf(finding),
    },
    ...{
      ...seenOf(finding),
      glimpse: glimpseOf(example) ?? words[0]?.fault ?? '',
      trend: minutesOf(finding.trend, picture),
    },
    flag: advice.some(warningOf) ? 'warning' : undefined,
    answer: { text: `rescued ${number(worked)} of ${number(count)}`, tone: worked / count < 0.9 ? 'warn' : 'good' },
    parts: parts({
      'The fault': words.map(({ fault }) => fault),
      Example: exampleOf(example, 'rescued'),
      'Assumes or loses': advice.map(lossesOf),
      Warning: distinct(advice.map(warningOf)).map(caution),
      Postel: [`Sent each once more after its rejection, mended by ${quoted(rules)}.`],
      Upstream: [
        `It rejected ${number(count)} as they were sent, and accepted ${number(worked)} of those once mended.`,
      ],
      'Next step': [offer && adoption(id, offer, picture, true)],
      'Fix the client': [...words.map(({ fix }) => fix), { report: client }],
    }),
    step: offer && isRecent(finding.last, picture) ? { urgency: 'rescued', banner } : undefined,
  }
}

/** Also gives the advice that none of these rows shows, which needs rows of its own. */
export function* countedRows(picture: Picture): Steps<{ rows: RowWithStep[]; unshown: Suggested[] }> {
  const tries = triesIn(picture)
  const shown = new Set(distinct(tries.map(({ offer }) => offer)).flatMap((offer) => adviceBehind(offer, picture)))
  const rows: RowWithStep[] = []
  for (const one of tries) {
    rows.push(rescuedRow(one, tries, picture))
    yield
  }
  for (const finding of picture.totals.findings.of('repaired', 'observed', 'refused', 'skipped')) {
    // What a second try repaired has its row above, and a failed handshake has one among the rejections.
    if (finding.together !== undefined || finding.rule in HANDSHAKE_FAULTS) continue
    const isAbout = ({ kind, advice, candidates }: Suggested): boolean =>
      kind === 'observed' && advice.rule === finding.rule && candidates.some(({ client }) => client === finding.client)
    const advice = finding.kind === 'observed' ? picture.suggested.find(isAbout) : undefined
    if (advice !== undefined) shown.add(advice)
    rows.push(countedRow(finding, picture, advice))
    yield
  }
  return { rows, unshown: picture.suggested.filter((one) => !shown.has(one)) }
}
