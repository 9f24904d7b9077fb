// From stored findings to what the page shows of a fleet.
import type { Fleet } from '../../page/api.js'
import type { Steps } from '../collections/steps.js'
import type { Fault } from '../discover/faults.js'
import { iso } from '../observe/admin/report.js'
import type { AdminSource } from '../observe/admin/source.js'
import { type FindingTotal, idOf } from '../observe/totals/finding-table.js'
import type { Tables } from '../observe/totals/tables.js'
import { INTENT_RULES } from '../repair/intent/list.js'
import { DAY_MS, DAYS_KEPT, dayOf } from './names.js'
import type { Contents, Writer } from './record.js'
import type { StoredRow } from './rows.js'
import { Summary } from './summary.js'

const INSTANCES_LISTED = 100
/** An instance that has written nothing for this long is taken to have ended. */
const SILENT_MS = 45_000

const OPTIONS = new Map<string | undefined, object>(INTENT_RULES.map(({ name, options }) => [name, options ?? {}]))

/** A later release may suggest an option that this one would refuse in a config. */
const isUsable = ({ rule, options }: Fault): boolean =>
  Object.keys(options).every((key) => Object.hasOwn(OPTIONS.get(rule) ?? {}, key))

const usable = (row: StoredRow): StoredRow =>
  row[0] === 'source' && !row[1].faults.every(isUsable)
    ? ['source', { ...row[1], faults: row[1].faults.filter(isUsable) }]
    : row

/** `own` has what is never stored: the examples that show values, and the names that it has seen only once. */
export function* addedUp(parts: readonly Contents[], own: Pick<AdminSource, 'totals' | 'discoveries'>): Steps<Summary> {
  const summary = new Summary()
  for (const part of parts) yield* summary.absorb({ ...part, rows: part.rows.map(usable) })
  const withExamples = ({ findings }: Tables): FindingTotal[] =>
    findings.of('repaired', 'observed', 'tried', 'refused', 'skipped')
  const examples = new Map(withExamples(own.totals).map((one) => [idOf(one), one.example]))
  for (const finding of withExamples(summary.totals)) finding.example = examples.get(idOf(finding)) ?? finding.example
  summary.discoveries.callers.spellFrom(own.discoveries.callers)
  return summary
}

export function instancesIn(summary: Summary, self: Writer): Omit<Fleet, 'key' | 'store' | 'warnings'> {
  const now = Date.now()
  const runs = ({ ended, seen }: Writer): boolean => !ended && seen > now - SILENT_MS
  const writers = [...new Map(summary.writers).set(self.id, self).values()]
  const running = writers.filter(runs).sort((a, b) => a.started - b.started)
  const ended = writers.filter((one) => !runs(one)).sort((a, b) => b.seen - a.seen)
  const starts = [...writers.map(({ started }) => started), ...summary.totals.responses.all().map(({ first }) => first)]
  const earliest = starts.reduce((a, b) => Math.min(a, b))
  return {
    since: iso(Math.max(earliest, (dayOf(now) - DAYS_KEPT + 1) * DAY_MS)),
    instances: [...running, ...ended].slice(0, INSTANCES_LISTED).map((writer) => {
      const { id, name, version, started, seen, health } = writer
      return {
        name,
        version,
        started: iso(started),
        lastSeen: iso(seen),
        running: runs(writer),
        self: id === self.id,
        health,
      }
    }),
    running: running.length,
    ended: ended.length + summary.unlisted,
  }
}
