// Which faults are well enough shown to suggest a rule for, and what that rule would do to the traffic beside them.
import type { Basis } from '../../page/api.js'
import { type Group, groupBy, total } from '../collections/lists.js'
import { groupInSteps, type Steps } from '../collections/steps.js'
import { recognisingRule } from '../repair/intent/recognition/recognise.js'
import type { Policy, Route } from '../repair/routes/policy.js'
import type { RuleSetting } from '../repair/routes/rule-set.js'
import { type Fault, type Format, failedIn, harmlessKey, kindOf, namesIn, reachKey, sumOf } from './faults.js'
import { merged } from './paths.js'
import type { RescueRisk } from './rescue-risk.js'
import { choicesIn, commonSetting, isTriedOnce, routeOf, settersAt, viaOf } from './running.js'
import type { SourceTotal } from './sources.js'
import { Traffic } from './traffic.js'

/** So many labels must show a fault before it is taken to be every client's. */
const LABELS_FOR_ALL = 5
/** A guess from a word or two is often wrong, so this share of other guesses raises no doubt. */
const STRAY_GUESSES = 0.25

export const DOUBTS = {
  'changes-working': 'The rule would also change requests of this client that work as they are.',
  'two-readings': "This client's requests do not agree on what is meant.",
  'only-odd': 'The upstream may well read both, so check before you repair.',
  unmendable:
    'The rule cannot tell what is missing, and would only count these as skipped. Only the client can fix that.',
  'never-rejected': 'The upstream accepts these requests, and may undo this itself. A repair would then break them.',
  'differs-by-route':
    'Routes under this path set the rule differently, and one overlay would replace both. Set it on the route itself.',
} as const
export type Doubt = keyof typeof DOUBTS

/** One fault of one client at one endpoint: what one overlay's rule would be for. */
export interface Candidate {
  readonly method: string
  readonly path: string
  readonly client: string
  readonly fault: Fault
  readonly doubt: Doubt | undefined
  /** Every client of the endpoint has the fault, and they are many, so the overlay need name none. */
  readonly forAll: boolean
  /** How the running config sets the rule there. */
  readonly running: RuleSetting | undefined
  /** A route there has `rescue: false`, so the operator does not want its requests sent twice. */
  readonly triedOnce: boolean
  /** Why a second try may do harm under the running config. */
  readonly rescueRisk: RescueRisk | undefined
}

interface Showing {
  readonly source: SourceTotal
  readonly fault: Fault
}

const countIn = (showings: readonly Showing[]): number => total(showings, ({ fault }) => fault.count)
const isRedirect = (status: string): boolean => status[0] === '3'

/** Weighs all the showings of one kind of fault. */
class Weighing {
  private readonly kind: Fault
  private readonly keys: readonly string[]

  constructor(
    private readonly showings: Group<Showing>,
    private readonly traffic: Traffic,
    private readonly policy: Policy,
    private readonly wanted: Thresholds,
  ) {
    this.kind = showings[0].fault
    const { rule = '', options } = this.kind
    const names = namesIn(options)
    this.keys = names.length === 0 ? [reachKey(rule)] : [...names, '*'].map((name) => reachKey(rule, name))
  }

  /** An estimate of the requests that work without this fault, and that its rule would change. */
  private reachedIn(sources: readonly SourceTotal[]): number {
    const worked = ({ worked, faults }: SourceTotal): number =>
      worked - Math.max(0, ...faults.map((one) => one.rescued))
    // Nothing is known of what an edit or a plugin would change, so it may be any request that worked as it was sent.
    if (this.isEdit) return total(sources, worked)
    return total(sources, ({ reached }) => total(this.keys, (key) => reached[key] ?? 0))
  }

  private get isEdit(): boolean {
    return this.kind.rule !== undefined && recognisingRule(this.kind.rule) === undefined
  }

  private settersAt(method: string, path: string): [Route, string][] {
    return settersAt(this.kind.rule ?? '', method, path, this.policy)
  }

  /**
   * How the running config sets the rule for one client's sources, or undefined if that differs among them. `setters`
   * are the routes that set the rule under the overlay's path. They count even if no sampled request has taken them.
   */
  private runningFor(
    sources: readonly SourceTotal[],
    setters: readonly [Route, string][] = [],
  ): ReturnType<typeof commonSetting> {
    const { rule = '', options } = this.kind
    const unseen = setters.map(([route, path]) => ({ ...(sources[0] as SourceTotal), path, via: viaOf(route) }))
    return commonSetting(
      [...sources, ...unseen].map((source) => routeOf(source, this.policy).rules[rule]),
      options,
    )
  }

  /** Whether one overlay for a pattern would change no working request under it, and undo no setting. */
  private *canShare(method: string, path: string): Steps<boolean> {
    const covered = this.traffic.at(method, path)
    if (this.reachedIn(covered) > 0) return false
    const setters = this.settersAt(method, path)
    for (const own of yield* groupInSteps(covered, ({ client }) => client)) {
      if (this.runningFor(own, setters) === undefined) return false
      yield
    }
    return true
  }

  /** The showings by endpoint. Siblings share a pattern where they can. */
  private *endpoints(): Steps<{ path: string; showings: Group<Showing> }[]> {
    const patterns = yield* merged(this.showings.map(({ source }) => source.path))
    const patternOf = ({ source }: Showing): string => patterns.get(source.path) as string
    const endpoints: { path: string; showings: Group<Showing> }[] = []
    for (const showings of yield* groupInSteps(this.showings, (one) => `${one.source.method} ${patternOf(one)}`)) {
      const path = patternOf(showings[0])
      const own = groupBy(showings, ({ source }) => source.path)
      const isWider = own.some(([{ source }]) => source.path !== path)
      if (!isWider || (yield* this.canShare(showings[0].source.method, path))) endpoints.push({ path, showings })
      else endpoints.push(...own.map((some) => ({ path: some[0].source.path, showings: some })))
      yield
    }
    return endpoints
  }

  /** Those of an endpoint's showings that the rest of its traffic confirms. */
  private confirmed(showings: Group<Showing>, path: string): Showing[] {
    const others = this.traffic.at(showings[0].source.method, path)
    // A pattern with no word in it stands for unrelated pages, and one of them says nothing of another.
    const works = /\/(?!\{id\}(?:\/|$))[^/]|^\/$/.test(path) && others.some(({ worked }) => worked > 0)
    const isMissing = !works && others.some(({ notFound }) => notFound > 0)
    const rejected = total(showings, ({ fault }) => (fault.symptom === 'shown' ? 0 : fault.weight))
    const harmless = total(others, ({ reached }) => reached[harmlessKey(this.kind.rule ?? '')] ?? 0)
    // A valid request is rejected for this fault only if most others that have it are rejected too.
    const isCause = this.isEdit || rejected > this.reachedIn(others) + harmless
    const isRead = (format: Format): boolean => others.some(({ formats }) => formats[format] > 0)
    const reads = { form: isRead('form'), json: isRead('json') }
    return showings.filter(({ fault }) => {
      const { symptom, into, failed, tried, rescued } = fault
      if (rescued > 0) return true
      if (symptom === 'not-found') return works
      if (isMissing && Object.keys(failed).some(isRedirect)) return false
      if (symptom === 'shown') return true
      // The repair has been tried, and was no cure.
      if (tried >= this.wanted.least) return false
      if (into === undefined) return isCause
      return !reads[into === 'json' ? 'form' : 'json'] && (symptom === 'rejected' || reads[into])
    })
  }

  *candidates(): Steps<Candidate[]> {
    const { least } = this.wanted
    const places: { path: string; showings: Showing[] }[] = []
    for (const { path, showings } of yield* this.endpoints()) {
      places.push({ path, showings: this.confirmed(showings, path) })
      yield
    }
    // One rejection of a valid request may have any cause, so only what the bytes show adds up over endpoints.
    const shown = places.flatMap(({ showings }) =>
      showings.filter(({ fault }) => fault.symptom === 'shown' || fault.rescued > 0),
    )
    const clientOf = ({ source }: Showing): string => source.client
    const byClient = new Map((yield* groupInSteps(shown, clientOf)).map((own) => [clientOf(own[0]), countIn(own)]))
    const candidates: Candidate[] = []
    for (const { path, showings } of places) {
      const isEnough = countIn(showings) >= least
      const clients = (yield* groupInSteps(showings, clientOf)).filter(
        ([{ source }]) => isEnough || (byClient.get(source.client) ?? 0) >= least,
      )
      if (clients.length > 0) candidates.push(...(yield* this.candidatesAt(path, clients)))
    }
    return candidates
  }

  private *candidatesAt(path: string, clients: readonly Group<Showing>[]): Steps<Candidate[]> {
    const { method } = (clients[0] as Group<Showing>)[0].source
    const users = yield* groupInSteps(this.traffic.at(method, path), ({ client }) => client)
    const covered = new Map(users.map((own) => [own[0].client, own]))
    const setters = this.settersAt(method, path)
    const candidates: Candidate[] = []
    for (const showings of clients) {
      const { client } = showings[0].source
      const sources = covered.get(client) ?? showings.map(({ source }) => source)
      // Bytes that carry a signature, and that work, are never to be changed.
      if (this.reachedIn(sources.filter(({ signed }) => signed > 0)) > 0) continue
      const fault = sumOf(showings.map((one) => one.fault))
      const common = this.runningFor(sources, setters)
      const doubt = common === undefined ? 'differs-by-route' : this.doubtAbout(fault, sources)
      const running = (common ?? this.runningFor(sources.slice(0, 1)))?.running
      const triedOnce = sources.some((source) => isTriedOnce(source, this.policy))
      const rescueRisk = fault.rescueRisk === 'new-param' && this.policy.edge ? undefined : fault.rescueRisk
      candidates.push({ method, path, client, fault, doubt, forAll: false, running, triedOnce, rescueRisk })
      yield
    }
    const isAlike = ({ doubt, running }: Candidate): boolean =>
      doubt === undefined &&
      (running === candidates[0]?.running || JSON.stringify(running) === JSON.stringify(candidates[0]?.running))
    // An overlay for all would also replace what a route sets for a client that has not been seen.
    const setsApart = ([{ conditions, rules }]: [Route, string]): boolean =>
      (conditions.clients ?? conditions.labels) !== undefined && rules[this.kind.rule ?? '']?.mode !== 'observe'
    const isEveryone = this.wanted.exact && candidates.length >= Math.max(LABELS_FOR_ALL, users.length)
    const forAll = isEveryone && candidates.every(isAlike) && !setters.some(setsApart)
    return forAll ? candidates.map((candidate) => ({ ...candidate, forAll })) : candidates
  }

  private doubtAbout(fault: Fault, sources: readonly SourceTotal[]): Doubt | undefined {
    if (fault.unmendable) return 'unmendable'
    if (fault.onlyOdd) return 'only-odd'
    if (this.reachedIn(sources) > 0) return 'changes-working'
    if (this.hasRival(fault, sources)) return 'two-readings'
    const mayBeUndone = recognisingRule(fault.rule)?.serverMayUndo
    return mayBeUndone && basisOf({ fault, doubt: undefined }) === 'silent' ? 'never-rejected' : undefined
  }

  private hasRival(fault: Fault, sources: readonly SourceTotal[]): boolean {
    if (namesIn(fault.options).length > 0 || fault.rule === undefined) return false
    // Lists add up, so only another choice is a rival.
    const choiceOf = ({ options }: Fault): string => JSON.stringify(choicesIn(options))
    const isRival = (one: Fault): boolean => one.rule === fault.rule && choiceOf(one) !== choiceOf(fault)
    const rivals = total(
      sources.flatMap(({ faults }) => faults.filter(isRival)),
      ({ count }) => count,
    )
    return rivals > (fault.options.from === undefined ? 0 : STRAY_GUESSES) * fault.count
  }
}

export interface Thresholds {
  /** How many requests must show a fault. */
  readonly least: number
  /** Whether no source has been forgotten, so that a client with no fault would be known. */
  readonly exact: boolean
}

export function* candidatesIn(sources: readonly SourceTotal[], policy: Policy, wanted: Thresholds): Steps<Candidate[]> {
  const traffic = yield* Traffic.of(sources)
  const byKind = new Map<string, Group<Showing>>()
  for (const source of sources) {
    for (const fault of source.faults) {
      const kind = kindOf(fault)
      if (byKind.get(kind)?.push({ source, fault }) === undefined) byKind.set(kind, [{ source, fault }])
    }
    yield
  }
  const candidates: Candidate[] = []
  for (const ofKind of byKind.values()) {
    if (countIn(ofKind) >= wanted.least)
      candidates.push(...(yield* new Weighing(ofKind, traffic, policy, wanted).candidates()))
  }
  return candidates
}

export function basisOf({ fault, doubt }: Pick<Candidate, 'fault' | 'doubt'>): Basis {
  if (doubt !== undefined) return 'unsure'
  if (2 * fault.rescued > fault.tried) return 'rescued'
  return 2 * failedIn(fault) >= fault.count ? 'rejected' : 'silent'
}
