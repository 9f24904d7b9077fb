// What some instances have found in some time. It adds up in the tables that an instance has for itself, within their bounds.
import { total } from '../collections/lists.js'
import type { Steps } from '../collections/steps.js'
import { Discoveries } from '../discover/discoveries.js'
import { type Caller, callerKey } from '../discover/failures/table.js'
import { isUsual, type TraitCounts } from '../discover/failures/traits.js'
import type { SourceTotal } from '../discover/sources.js'
import type { Batch } from '../observe/record/batch.js'
import type { ClientLabel } from '../observe/record/client-labels.js'
import type { FindingCount } from '../observe/record/finding-counts.js'
import { productOf } from '../observe/totals/places.js'
import { Totals } from '../observe/totals/totals.js'
import { storable } from './examples.js'
import type { Contents, Writer } from './record.js'
import type { StoredFinding, StoredRow } from './rows.js'

const RESPONSES = 'postel_responses_total'

/** A name that has not stayed usual may be a key that is data, so it is not stored. */
function withUsualNames(traits: TraitCounts, known = traits): TraitCounts {
  const spelled = Object.entries({ ...known.spelled, ...traits.spelled }).filter(([, trait]) => isUsual(traits, trait))
  return { ...traits, spelled: Object.fromEntries(spelled) }
}

/** A few seconds of a client's requests show neither its usual names nor its streaks. The instance's own table does. */
function completed(caller: Caller, known = caller): Caller {
  const { answers, worked, failed } = caller
  return {
    ...caller,
    answers: { ...known.answers, counts: answers.counts, trend: answers.trend },
    worked: withUsualNames(worked, known.worked),
    failed: withUsualNames(failed, known.failed),
  }
}

const faultsIn = ({ faults }: SourceTotal): number => total(faults, ({ count }) => count)

export class Summary {
  readonly totals = new Totals(() => {})
  readonly discoveries = new Discoveries()
  readonly writers = new Map<string, Writer>()
  unlisted = 0
  private readonly namedProducts = new Set<string>()

  /** `own` is all that this instance has discovered, if this is to be an increment of it. */
  constructor(private readonly own?: Discoveries) {}

  /** Takes what this instance has just counted. */
  add({ counts, clients, sampled }: Batch, withExamples: boolean): void {
    for (const { counter, labels, value, first, last } of counts) {
      if (counter === RESPONSES) this.totals.counts.add(counter, labels.with(0, ''), value, first, last)
    }
    for (const client of clients) {
      for (const { example, ...one } of client.findings)
        this.addFinding(client, { ...one, example: withExamples ? example && storable(example) : undefined })
    }
    for (const sighting of sampled) this.discoveries.add(sighting)
  }

  *absorb({ writers, unlisted, exact, rows }: Contents): Steps<void> {
    const { totals, discoveries } = this
    for (const writer of writers) {
      if (writer.serial >= (this.writers.get(writer.id)?.serial ?? 0)) this.writers.set(writer.id, writer)
    }
    this.unlisted += unlisted
    discoveries.isPartial ||= !exact
    for (const [kind, row] of rows) {
      if (kind === 'source') discoveries.sources.add(row)
      else if (kind === 'caller') discoveries.callers.absorb([row])
      else if (kind === 'finding') this.addFinding({ label: row.client, named: row.named }, row)
      else totals.counts.add(RESPONSES, ['', row.outcome, row.status], row.count, row.first, row.last)
      yield
    }
  }

  /** The rows that matter most come first. They share parts with this summary, and must not be changed. */
  *contents(): Steps<Contents> {
    const { totals, discoveries, unlisted } = this
    const rows: StoredRow[] = []
    for (const { labels, value: count, first, last } of totals.counts.of(RESPONSES)) {
      rows.push(['responses', { outcome: labels[1] as string, status: labels[2] as string, count, first, last }])
    }
    const addFindings = (findings: readonly Omit<StoredFinding, 'named'>[]): void => {
      for (const one of findings)
        rows.push(['finding', { ...one, named: this.namedProducts.has(productOf(one.client)) }])
    }
    addFindings([...totals.repairs.all(), ...this.tries()])
    yield
    const sources = discoveries.sources.all().sort((a, b) => faultsIn(b) - faultsIn(a) || b.requests - a.requests)
    // A fault is judged by the requests that work beside it, so those go with it.
    const faulty = new Set(sources.filter(faultsIn).map(({ path }) => path))
    const isNearFault = ({ path }: SourceTotal): boolean => faulty.has(path)
    for (const source of sources.filter((one) => isNearFault(one) && !faultsIn(one))) rows.push(['source', source])
    for (const source of sources.filter(faultsIn)) rows.push(['source', source])
    yield
    const callers = discoveries.callers.all()
    const known = new Map(callers.length === 0 ? [] : this.own?.callers.all().map((one) => [callerKey(one), one]))
    for (const caller of callers) {
      rows.push(['caller', completed(caller, known.get(callerKey(caller)))])
      yield
    }
    for (const source of sources.filter((one) => !isNearFault(one))) rows.push(['source', source])
    addFindings(totals.unrepaired.all())
    return { writers: [...this.writers.values()], unlisted, exact: discoveries.exact, rows }
  }

  private addFinding(client: ClientLabel, finding: FindingCount): void {
    if (client.named) this.namedProducts.add(productOf(client.label))
    this.totals.addFinding(client, finding)
  }

  /** Second tries have no table of findings, only their counter. */
  private tries(): Omit<StoredFinding, 'named'>[] {
    return this.totals.counts.of('postel_rescues_total').map(({ labels, value: count, first, last }) => {
      const [rule = '', route = '', client = '', reason = ''] = labels
      const empty = { accepted: 0, rejected: 0, needed: 0, trend: {}, example: undefined }
      return { kind: 'tried', rule, route, client, reason, count, first, last, ...empty }
    })
  }
}
