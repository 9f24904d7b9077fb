// What some instances have found in some time. It adds up in the tables that an instance has for itself, within their bounds.
import { total } from '../collections/lists.js'
import { atOnce, type Steps } from '../collections/steps.js'
import { Discoveries } from '../discover/discoveries.js'
import { type Caller, callerKey } from '../discover/failures/table.js'
import { isUsual, type TraitCounts } from '../discover/failures/traits.js'
import type { SourceTotal } from '../discover/sources.js'
import type { AdminSource } from '../observe/admin/source.js'
import type { Batch } from '../observe/record/batch.js'
import { Tables } from '../observe/totals/tables.js'
import { storable } from './examples.js'
import type { Contents, Writer } from './record.js'
import type { StoredRow } from './rows.js'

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
  readonly writers = new Map<string, Writer>()
  unlisted = 0
  /** False if it holds a record of a release that counts no rejections, and drops them when it folds a day. */
  hasRejections = true

  /** `own` is all that this instance has discovered, if this is to be an increment of it. */
  constructor(
    private readonly own?: Discoveries,
    readonly totals = new Tables(),
    readonly discoveries = new Discoveries(),
  ) {}

  /** A copy of all that an instance has found since its start. */
  static of({ totals, discoveries }: Pick<AdminSource, 'totals' | 'discoveries'>, withExamples: boolean): Summary {
    const contents = atOnce(new Summary(discoveries, totals, discoveries).contents())
    const rows = contents.rows.map(
      (row): StoredRow => (row[0] === 'finding' ? ['finding', storable(row[1], withExamples)] : row),
    )
    const copy = new Summary(discoveries)
    atOnce(copy.absorb({ ...contents, rows }))
    return copy
  }

  /** Takes what this instance has just counted. */
  add({ responses, clients, sampled, ...rest }: Batch, withExamples: boolean): void {
    this.totals.count({
      ...rest,
      sampled,
      responses: responses.map((one) => ({ ...one, route: '' })),
      clients: clients.map((client) => ({
        ...client,
        // The rejections by route and status are only a metric. Their rows are stored.
        findings: client.findings.filter(({ kind }) => kind !== 'rejected').map((one) => storable(one, withExamples)),
      })),
    })
    for (const sighting of sampled) this.discoveries.add(sighting)
  }

  *absorb({ writers, unlisted, exact, leftOut, rows }: Contents): Steps<void> {
    const { totals, discoveries } = this
    for (const writer of writers) {
      if (writer.serial >= (this.writers.get(writer.id)?.serial ?? 0)) this.writers.set(writer.id, writer)
    }
    this.unlisted += unlisted
    discoveries.isPartial ||= !exact
    if (leftOut === undefined || leftOut.unknown) this.hasRejections = false
    if (leftOut !== undefined) totals.rejections.leaveOut(leftOut)
    for (const [kind, row] of rows) {
      if (kind === 'source') discoveries.sources.add(row)
      else if (kind === 'caller') discoveries.callers.absorb([row])
      else if (kind === 'finding') totals.findings.add({ label: row.client, named: row.named }, row)
      else if (kind === 'rejection') totals.rejections.add(row)
      else totals.responses.add({ ...row, route: '', worked: row.worked ?? (row.status < '400' ? row.count : 0) })
      yield
    }
  }

  /** The rows that matter most come first. They share parts with this summary, and must not be changed. */
  *contents(): Steps<Contents> {
    const { totals, discoveries, unlisted } = this
    const rows: StoredRow[] = []
    for (const one of totals.responses.all()) rows.push(['responses', one])
    for (const one of totals.findings.of('repaired', 'observed', 'tried')) rows.push(['finding', one])
    for (const one of totals.rejections.all()) rows.push(['rejection', one])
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
    for (const one of totals.findings.of('refused', 'skipped')) rows.push(['finding', one])
    const leftOut = { ...totals.rejections.leftOut, unknown: !this.hasRejections }
    return { writers: [...this.writers.values()], unlisted, exact: discoveries.exact, leftOut, rows }
  }
}
