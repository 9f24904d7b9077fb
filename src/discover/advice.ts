// Candidates, gathered into what an operator reads as one piece of advice.

import type { Basis, SuggestedMode } from '../../page/api.js'
import { type Group, groupBy, total } from '../collections/lists.js'
import { groupInSteps, type Steps } from '../collections/steps.js'
import { recognisingRule } from '../repair/intent/recognition/recognise.js'
import type { RuleOptions } from '../repair/intent/rule.js'
import { REDIRECTS } from '../repair/rescue/rejection.js'
import { productIn } from '../repair/routes/label.js'
import type { Policy } from '../repair/routes/policy.js'
import { sentences } from '../text/words.js'
import { basisOf, type Candidate, DOUBTS } from './candidates.js'
import { type Fault, isTooLarge, namesIn, sumOf } from './faults.js'
import { joined, possibleMode, rescuesInVain } from './overlays.js'
import { RESCUE_RISKS } from './rescue-risk.js'

/** A flood of made-up clients or paths must not make a suggestion long or slow. */
const MOST_CLIENTS = 100
const MOST_ENDPOINTS = 50

/** One rule with its options, for the clients and endpoints that need it on the same basis. */
export interface Advice {
  readonly rule: string | undefined
  readonly options: RuleOptions
  readonly basis: Basis
  /** The commonest first. */
  readonly candidates: Group<Candidate>
  readonly fault: Fault
  /** Those of further clients and endpoints, which are past the limits. No count and no config has them. */
  readonly leftOut: readonly Candidate[]
}

export const countOf = (candidates: readonly Candidate[]): number => total(candidates, ({ fault }) => fault.count)

const byCount = (groups: readonly Group<Candidate>[]): Group<Candidate>[] =>
  groups
    .map((group) => ({ group, count: countOf(group) }))
    .sort((a, b) => b.count - a.count)
    .map(({ group }) => group)

/** The groups with the most requests come first. */
export const commonest = (
  candidates: readonly Candidate[],
  keyOf: (candidate: Candidate) => string,
): Group<Candidate>[] => byCount(groupBy(candidates, keyOf))

function* ofCommonestClients(candidates: readonly Candidate[]): Steps<Group<Candidate>> {
  const clients = byCount(yield* groupInSteps(candidates, ({ client }) => client))
  yield
  return clients.slice(0, MOST_CLIENTS).flat() as Group<Candidate>
}

const optionsOf = (candidates: readonly Candidate[]): RuleOptions =>
  candidates.map(({ fault }) => fault.options).reduce(joined)

/** What two candidates must share to be one piece of advice. Their names may differ, since those add up. */
function topicOf(candidate: Candidate): string {
  const { rule, message, options } = candidate.fault
  return JSON.stringify([rule ?? message, basisOf(candidate), namesIn(options).length > 0 || options])
}

const endpointOf = ({ method, path }: Candidate): string => `${method} ${path}`

/** One product's fault is one piece of advice, however many endpoints it calls. The commonest comes first. */
export function* adviceFrom(candidates: readonly Candidate[]): Steps<Advice[]> {
  const endpoints: { taken: Group<Candidate>; all: Group<Candidate> }[] = []
  for (const all of byCount(yield* groupInSteps(candidates, (one) => topicOf(one) + endpointOf(one)))) {
    endpoints.push({ taken: yield* ofCommonestClients(all), all })
  }
  const all: Advice[] = []
  for (const alike of yield* groupInSteps(
    endpoints,
    ({ taken: [first] }) => topicOf(first) + productIn(first.client),
  )) {
    const own = yield* ofCommonestClients(alike.slice(0, MOST_ENDPOINTS).flatMap(({ taken }) => taken))
    own.sort((a, b) => b.fault.count - a.fault.count)
    const fault = sumOf(own.map((one) => one.fault))
    const isTaken = new Set(own)
    const leftOut = alike.flatMap((endpoint) => endpoint.all.filter((one) => !isTaken.has(one)))
    all.push({ rule: fault.rule, options: optionsOf(own), basis: basisOf(own[0]), candidates: own, fault, leftOut })
  }
  return all.sort((a, b) => b.fault.count - a.fault.count)
}

export const needsEdge = ({ rule }: Advice, policy: Policy): boolean =>
  policy.ruleInfo(`${rule}`)?.closes === true && !policy.edge

/** Whether any of these requests got an answer after which a rule in the mode `rescue` acts. */
function wouldTrigger({ rule, fault }: Advice, rescueOn: readonly number[]): boolean {
  // It follows a redirect only to the mended target, so only for a rule that mends the path.
  const movesPath = recognisingRule(rule)?.movesPath
  return [...rescueOn, ...(movesPath ? REDIRECTS : [])].some((status) => status in fault.failed)
}

const canRescue = (advice: Advice, rescueOn: readonly number[]): boolean =>
  wouldTrigger(advice, rescueOn) && advice.candidates.some((one) => possibleMode(one, 'rescue') === 'rescue')

/** Whether second tries with this rule have been made, and were mostly rejected too. */
export const isNoCure = ({ basis, fault }: Advice): boolean => basis === 'rejected' && fault.tried > 0

/** The mode that is the next safe step. */
export function offerOf(advice: Advice, policy: Policy): SuggestedMode {
  if (advice.basis === 'rescued' || advice.candidates.every(rescuesInVain)) return 'repair'
  return advice.basis === 'rejected' && !isNoCure(advice) && canRescue(advice, policy.rescueOn) ? 'rescue' : 'observe'
}

/** A handler that does not catch its parser's error answers 500, and the operator may choose to rescue after that. */
function withoutRescue(advice: Advice, { rescueOn }: Policy): string {
  if (isTooLarge(advice.fault)) {
    return 'A rescue cannot hold these bodies, which are larger than limits.gatheredBody. Only the mode repair mends them, up to limits.bufferedBody.'
  }
  const with500 = [...rescueOn, 500]
  const hint =
    ' Or, if the application does nothing before it answers 500, give the rule the mode rescue and add' +
    ` --rescue-on ${with500} (in a config, rescueOn).`
  return `A rescue would not try these again, so observe first.${canRescue(advice, with500) ? hint : ''}`
}

/** Why some of its overlays do not get the mode `rescue`. All but a handler that runs twice is a risk of `repair` too. */
function riskOf(advice: Advice, { rescueOn }: Policy): string | undefined {
  const risk = advice.candidates.find(({ rescueRisk }) => rescueRisk)?.rescueRisk
  if (risk === undefined || !wouldTrigger(advice, rescueOn)) return undefined
  const reason = `A second try is not advised, because ${RESCUE_RISKS[risk]}.`
  return risk === 'unproven' ? reason : `${reason} The mode repair has the same risk.`
}

const isOnlyRedirected = ({ failed }: Fault): boolean => Object.keys(failed).every((status) => status[0] === '3')

/** The fault and why it is believed, in a few sentences. */
export function summaryOf({ options, candidates, fault }: Advice): string {
  const others = namesIn(options).filter((name) => !namesIn(fault.options).includes(name))
  return sentences(
    fault.message,
    others.length > 0 && `The same goes for ${others.map((name) => `"${name}"`).join(', ')}.`,
    fault.tried === 0 &&
      candidates.every(
        (candidate) => candidate.fault.symptom === 'rejected' || candidate.fault.symptom === 'other-format',
      ) &&
      `Such a request is valid, but the upstream ${isOnlyRedirected(fault) ? 'redirected' : 'rejected'} these.`,
    fault.tried > 0 && `Sent again with the repair, ${fault.rescued} of ${fault.tried} were accepted.`,
  )
}

/** The summary, and what an operator must know before turning the rule on. */
export function evidenceFor(advice: Advice, policy: Policy): string {
  const { basis, candidates, leftOut } = advice
  const doubt = candidates.find((candidate) => candidate.doubt)?.doubt
  const risk = riskOf(advice, policy)
  return sentences(
    summaryOf(advice),
    doubt && DOUBTS[doubt],
    risk,
    isNoCure(advice)
      ? 'So this repair alone does not get them through.'
      : basis === 'rejected' && !risk && !canRescue(advice, policy.rescueOn) && withoutRescue(advice, policy),
    leftOut.length > 0 &&
      `This leaves out ${leftOut.length} more pairs of client and endpoint, which come next once these have a rule.`,
    candidates.some(({ running }) => running?.mode === 'repair') &&
      'The rule repairs other names there already, and will repair this one.',
    needsEdge(advice, policy) && 'The rule needs edge: true, which is safe only with no HTTP proxy in front.',
  )
}

/** What the repair assumes or loses. */
export const lossesOf = ({ rule, fault }: Advice): string | undefined =>
  sentences(recognisingRule(rule)?.assumes, fault.loses) || undefined

export const warningOf = ({ fault }: Advice): string | undefined =>
  fault.signed > 0
    ? 'These requests look signed. If the signature covers what the rule changes, the upstream will refuse them.'
    : undefined
