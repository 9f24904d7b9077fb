// Aims, gathered into what an operator reads as one piece of advice.

import type { Basis, SuggestedMode } from '../../page/api.js'
import { type Group, groupBy, total } from '../collections/lists.js'
import { RECOGNISING } from '../repair/intent/recognise.js'
import type { RuleOptions } from '../repair/intent/rule.js'
import { productIn } from '../repair/routes/label.js'
import type { Policy } from '../repair/routes/policy.js'
import { type Aim, basisOf, DOUBTS } from './aims.js'
import { type Fault, namesIn, sumOf } from './faults.js'
import { joined, possibleMode } from './overlays.js'

/** A flood of made-up clients or paths must not make a suggestion long or slow. */
const MOST_CLIENTS = 50
const MOST_ENDPOINTS = 50

/** One rule with its options, for the clients and endpoints that need it on the same basis. */
export interface Advice {
  readonly rule: string | undefined
  readonly options: RuleOptions
  readonly basis: Basis
  /** The commonest first. */
  readonly aims: Group<Aim>
  readonly fault: Fault
}

export const countOf = (aims: readonly Aim[]): number => total(aims, ({ fault }) => fault.count)

/** The groups with the most requests come first. */
export const commonest = (aims: readonly Aim[], keyOf: (aim: Aim) => string): Group<Aim>[] =>
  groupBy(aims, keyOf).sort((a, b) => countOf(b) - countOf(a))

const optionsOf = (aims: readonly Aim[]): RuleOptions => aims.map(({ fault }) => fault.options).reduce(joined)

/** What two aims must share to be one piece of advice. Their names may differ, since those add up. */
function topicOf(aim: Aim): string {
  const { rule, message, options } = aim.fault
  return JSON.stringify([rule ?? message, basisOf(aim), namesIn(options).length > 0 || options])
}

const endpointOf = ({ method, path }: Aim): string => `${method} ${path}`

/** One product's fault is one piece of advice, however many endpoints it calls. The commonest comes first. */
export function adviceFrom(aims: readonly Aim[]): Advice[] {
  const places = commonest(aims, (aim) => topicOf(aim) + endpointOf(aim)).map((some) =>
    commonest(some, ({ client }) => client)
      .slice(0, MOST_CLIENTS)
      .flat(),
  ) as Group<Aim>[]
  return groupBy(places, ([first]) => topicOf(first) + productIn(first.client))
    .map((alike) => {
      const kept = commonest(alike.slice(0, MOST_ENDPOINTS).flat(), ({ client }) => client).slice(0, MOST_CLIENTS)
      const own = kept.flat().sort((a, b) => b.fault.count - a.fault.count) as Group<Aim>
      const fault = sumOf(own.map((aim) => aim.fault))
      return { rule: fault.rule, options: optionsOf(own), basis: basisOf(own[0]), aims: own, fault }
    })
    .sort((a, b) => b.fault.count - a.fault.count)
}

export const needsEdge = ({ rule }: Advice, policy: Policy): boolean =>
  policy.ruleInfo(`${rule}`)?.closes === true && !policy.edge

/** Whether a rule in the mode `rescue` would get a second try at any of these requests. */
function canRescue({ rule, fault }: Advice, policy: Policy): boolean {
  const triggers = [...policy.rescueOn, 301, 307, 308]
  return possibleMode(`${rule}`, 'rescue') === 'rescue' && triggers.some((status) => status in fault.failed)
}

/** The mode that is the next safe step. */
export function offerOf(advice: Advice, policy: Policy): SuggestedMode {
  if (advice.basis === 'rescued') return 'repair'
  return advice.basis === 'rejected' && canRescue(advice, policy) ? 'rescue' : 'observe'
}

/** The fault and why it is believed, in a few sentences. */
export function evidenceFor(advice: Advice, policy: Policy): string {
  const { options, basis, aims, fault } = advice
  const others = namesIn(options).filter((name) => !namesIn(fault.options).includes(name))
  const doubt = aims.find((aim) => aim.doubt)?.doubt
  return [
    fault.message,
    others.length > 0 && `The same goes for ${others.map((name) => `"${name}"`).join(', ')}.`,
    fault.tried === 0 &&
      aims.every((aim) => aim.fault.footing === 'rejected' || aim.fault.footing === 'other-format') &&
      'Such a request is valid, but the upstream rejected these.',
    fault.tried > 0 && `Sent again with the repair, ${fault.rescued} of ${fault.tried} were accepted.`,
    doubt && DOUBTS[doubt],
    basis === 'rejected' && !canRescue(advice, policy) && 'A rescue would not try these again, so observe first.',
    aims.some(({ running }) => running?.mode === 'repair') &&
      'The rule repairs other names there already, and will repair this one.',
    needsEdge(advice, policy) && 'The rule needs edge: true, which is safe only with no HTTP proxy in front.',
  ]
    .filter(Boolean)
    .join(' ')
}

/** What the repair assumes or loses. */
export const lossesOf = ({ rule, fault }: Advice): string | undefined =>
  [RECOGNISING.find(({ name }) => name === rule)?.assumes, fault.loses].filter(Boolean).join(' ') || undefined

export const warningOf = ({ fault }: Advice): string | undefined =>
  fault.signed > 0
    ? 'These requests look signed. If the signature covers what the rule changes, the upstream will refuse them.'
    : undefined
