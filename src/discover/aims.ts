// Which faults are well enough shown to suggest a rule for, and what that rule would do to the traffic beside them.
import type { Basis } from '../../page/api.js'
import { type Group, groupBy, total } from '../collections/lists.js'
import type { Steps } from '../collections/steps.js'
import { ANY_SEGMENT } from '../mask/pattern.js'
import { RECOGNISING } from '../repair/intent/recognise.js'
import { PathPattern } from '../repair/routes/path-pattern.js'
import type { Policy } from '../repair/routes/policy.js'
import type { RuleSetting } from '../repair/routes/rule-set.js'
import { type Fault, failedIn, kindOf, namesIn, reachKey, sumOf } from './faults.js'
import { merged } from './paths.js'
import { routeOf } from './running.js'
import type { SourceTotal } from './sources.js'

/** So many labels must show a fault before it is taken to be every client's. */
const LABELS_FOR_ALL = 5
/** A guess from a word or two is often wrong, so this share of other guesses raises no doubt. */
const STRAY_GUESSES = 0.25

export const DOUBTS = {
  'changes-working': 'The rule would also change requests of this client that work as they are.',
  'two-readings': "This client's requests do not agree on what is meant.",
  'only-odd': 'The upstream may well read both, so check before you repair.',
  'differs-by-route':
    'The routes that these requests take set the rule differently, and one overlay would replace both.',
} as const
export type Doubt = keyof typeof DOUBTS

/** One fault of one client at one endpoint: what one overlay's rule would be aimed at. */
export interface Aim {
  readonly method: string
  readonly path: string
  readonly client: string
  readonly fault: Fault
  readonly doubt: Doubt | undefined
  /** Every client of the endpoint has the fault, and they are many, so the overlay need name none. */
  readonly forAll: boolean
  /** How the running config sets the rule there. */
  readonly running: RuleSetting | undefined
}

interface Showing {
  readonly source: SourceTotal
  readonly fault: Fault
}

/** All that was seen, by the method and path of an overlay that would cover it. */
class Traffic {
  private readonly byEndpoint: Map<string, Group<SourceTotal>>
  private readonly covered = new Map<string, SourceTotal[]>()

  constructor(sources: readonly SourceTotal[]) {
    const keyOf = ({ method, path }: SourceTotal): string => `${method} ${path}`
    this.byEndpoint = new Map(groupBy(sources, keyOf).map((group) => [keyOf(group[0]), group]))
  }

  at(method: string, path: string): readonly SourceTotal[] {
    const key = `${method} ${path}`
    if (!path.includes(ANY_SEGMENT)) return this.byEndpoint.get(key) ?? []
    let sources = this.covered.get(key)
    if (sources === undefined) {
      const pattern = new PathPattern(path, true)
      sources = [...this.byEndpoint.values()]
        .filter(([one]) => one.method === method && pattern.matches(one.path))
        .flat()
      this.covered.set(key, sources)
    }
    return sources
  }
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
    return this.kind.rule !== undefined && !RECOGNISING.some(({ name }) => name === this.kind.rule)
  }

  /** The showings by endpoint. Siblings share a pattern, unless the rule would change a working request under it. */
  private endpoints(): { path: string; showings: Group<Showing> }[] {
    const patterns = merged(this.showings.map(({ source }) => source.path))
    const patternOf = ({ source }: Showing): string => patterns.get(source.path) as string
    return groupBy(this.showings, (one) => `${one.source.method} ${patternOf(one)}`).flatMap((showings) => {
      const path = patternOf(showings[0])
      const own = groupBy(showings, ({ source }) => source.path)
      const isWider = own.some(([{ source }]) => source.path !== path)
      if (!isWider || this.reachedIn(this.traffic.at(showings[0].source.method, path)) === 0) return { path, showings }
      return own.map((some) => ({ path: some[0].source.path, showings: some }))
    })
  }

  /** Those of an endpoint's showings that the rest of its traffic bears out. */
  private borneOut(showings: Group<Showing>, path: string): Showing[] {
    const others = this.traffic.at(showings[0].source.method, path)
    // A pattern with no word in it stands for unrelated pages, and one of them says nothing of another.
    const works = /\/(?!\{id\}(?:\/|$))[^/]|^\/$/.test(path) && others.some(({ worked }) => worked > 0)
    const isMissing = !works && others.some(({ notFound }) => notFound > 0)
    const rejected = total(showings, ({ fault }) => (fault.footing === 'shown' ? 0 : fault.weight))
    const isCause = this.isEdit || rejected > this.reachedIn(others)
    const reads = (format: 'form' | 'json'): boolean => others.some(({ formats }) => formats[format] > 0)
    return showings.filter(({ fault }) => {
      const { footing, into, failed, tried, rescued } = fault
      if (rescued > 0) return true
      if (footing === 'not-found') return works
      if (isMissing && Object.keys(failed).some(isRedirect)) return false
      if (footing === 'shown') return true
      // The repair has been tried, and was no cure.
      if (tried >= this.wanted.least) return false
      if (into === undefined) return isCause
      return !reads(into === 'json' ? 'form' : 'json') && (footing === 'rejected' || reads(into))
    })
  }

  *aims(): Steps<Aim[]> {
    const { least } = this.wanted
    const places: { path: string; showings: Showing[] }[] = []
    for (const { path, showings } of this.endpoints()) {
      places.push({ path, showings: this.borneOut(showings, path) })
      yield
    }
    // One rejection of a valid request may have any cause, so only what the bytes show adds up over endpoints.
    const shown = places.flatMap(({ showings }) =>
      showings.filter(({ fault }) => fault.footing === 'shown' || fault.rescued > 0),
    )
    const byClient = new Map(
      groupBy(shown, ({ source }) => source.client).map((own) => [own[0].source.client, countIn(own)]),
    )
    const aims: Aim[] = []
    for (const { path, showings } of places) {
      const isEnough = countIn(showings) >= least
      const clients = groupBy(showings, ({ source }) => source.client).filter(
        ([{ source }]) => isEnough || (byClient.get(source.client) ?? 0) >= least,
      )
      if (clients.length > 0) aims.push(...(yield* this.aimsAt(path, clients)))
    }
    return aims
  }

  private *aimsAt(path: string, clients: readonly Group<Showing>[]): Steps<Aim[]> {
    const { method } = (clients[0] as Group<Showing>)[0].source
    const users = groupBy(this.traffic.at(method, path), ({ client }) => client)
    const covered = new Map(users.map((own) => [own[0].client, own]))
    const aims: Aim[] = []
    for (const showings of clients) {
      const { client } = showings[0].source
      const sources = covered.get(client) ?? showings.map(({ source }) => source)
      // Bytes that carry a signature, and that work, are never to be changed.
      if (this.reachedIn(sources.filter(({ signed }) => signed > 0)) > 0) continue
      const fault = sumOf(showings.map((one) => one.fault))
      const settings = sources.map((source) => routeOf(source, this.policy).rules[fault.rule ?? ''])
      const doubt = this.doubtAbout(fault, sources, settings)
      aims.push({ method, path, client, fault, doubt, forAll: false, running: settings[0] })
      yield
    }
    const isAlike = ({ doubt, running }: Aim): boolean =>
      doubt === undefined && JSON.stringify(running) === JSON.stringify(aims[0]?.running)
    const forAll = this.wanted.exact && aims.length >= Math.max(LABELS_FOR_ALL, users.length) && aims.every(isAlike)
    return forAll ? aims.map((aim) => ({ ...aim, forAll })) : aims
  }

  private doubtAbout(fault: Fault, sources: readonly SourceTotal[], settings: readonly unknown[]): Doubt | undefined {
    if (new Set(settings.map((setting) => JSON.stringify(setting))).size > 1) return 'differs-by-route'
    if (fault.onlyOdd) return 'only-odd'
    if (this.reachedIn(sources) > 0) return 'changes-working'
    if (namesIn(fault.options).length > 0 || fault.rule === undefined) return undefined
    const isRival = (one: Fault): boolean =>
      one.rule === fault.rule && kindOf(one) !== kindOf(fault) && namesIn(one.options).length === 0
    const rivals = total(
      sources.flatMap(({ faults }) => faults.filter(isRival)),
      ({ count }) => count,
    )
    return rivals > (fault.options.from === undefined ? 0 : STRAY_GUESSES) * fault.count ? 'two-readings' : undefined
  }
}

export interface Thresholds {
  /** How many requests must show a fault. */
  readonly least: number
  /** Whether no source has been forgotten, so that a client with no fault would be known. */
  readonly exact: boolean
}

export function* aimsIn(sources: readonly SourceTotal[], policy: Policy, wanted: Thresholds): Steps<Aim[]> {
  const traffic = new Traffic(sources)
  yield
  const byKind = new Map<string, Group<Showing>>()
  for (const source of sources) {
    for (const fault of source.faults) {
      const kind = kindOf(fault)
      if (byKind.get(kind)?.push({ source, fault }) === undefined) byKind.set(kind, [{ source, fault }])
    }
    yield
  }
  const aims: Aim[] = []
  for (const ofKind of byKind.values()) {
    if (countIn(ofKind) >= wanted.least) aims.push(...(yield* new Weighing(ofKind, traffic, policy, wanted).aims()))
  }
  return aims
}

export function basisOf({ fault, doubt }: Pick<Aim, 'fault' | 'doubt'>): Basis {
  if (doubt !== undefined) return 'unsure'
  if (2 * fault.rescued > fault.tried) return 'rescued'
  return 2 * failedIn(fault) >= fault.count ? 'rejected' : 'silent'
}
