// From the API's lists to the rows of the page. What tells one story becomes one row.
import type { Failure, Finding, Findings, Seen } from './api.js'

/** In the order of the list: what asks for a decision comes first. */
export const KINDS = {
  failing: 'Failing',
  suggested: 'Suggested',
  rescued: 'Rescued',
  repaired: 'Repaired',
  refused: 'Refused',
  observed: 'Observed',
  skipped: 'Skipped',
} as const

interface Listed extends Seen {
  /** The same for as long as the row lasts. */
  readonly id: string
  readonly client: string
  readonly rules: readonly string[]
  /** Its endpoints where they are known, or else its route. */
  readonly places: readonly string[]
}

export interface FindingRow extends Listed {
  readonly kind: Exclude<keyof typeof KINDS, 'failing'>
  /** Several only where rules rescued the same requests together. They then have the same counts. */
  readonly findings: readonly [Finding, ...Finding[]]
  /** The suggestions that give its next step. */
  readonly advice: readonly Finding[]
}

export interface FailureRow extends Listed {
  readonly kind: 'failing'
  readonly failure: Failure
  /** The rules that are suggested for the same client and path. */
  readonly suggested: readonly string[]
}

export type PageRow = FindingRow | FailureRow

export const distinct = <Item>(items: readonly Item[]): Item[] => [...new Set(items)]

function rowOf(kind: FindingRow['kind'], findings: FindingRow['findings'], advice: readonly Finding[]): FindingRow {
  const [{ id, client, route, count, firstSeen, lastSeen }] = findings
  const paths = distinct(advice.flatMap((one) => one.paths ?? []))
  const places = paths.length > 0 || route === 'default' ? paths : [route]
  const rules = findings.map(({ rule }) => rule)
  return { id, kind, client, rules, places, count, firstSeen, lastSeen, findings, advice }
}

function failureRow(failure: Failure, suggestions: readonly Finding[]): FailureRow {
  const { client, method, path, count, firstSeen, lastSeen } = failure
  const own = suggestions.filter((one) => one.client === client && one.paths?.includes(path))
  return {
    ...{ id: JSON.stringify(['failing', client, method, path]), kind: 'failing', client, count, firstSeen, lastSeen },
    ...{ rules: [], places: [`${method} ${path}`], failure, suggested: distinct(own.map(({ rule }) => rule)) },
  }
}

const isAbout = (finding: Finding) => (one: Finding) => one.rule === finding.rule && one.client === finding.client

/** One request may need several rules, and each of them counts it. */
function bySameRequests(findings: readonly Finding[]): FindingRow['findings'][] {
  const groups = new Map<string, FindingRow['findings']>()
  for (const one of findings.toSorted((a, b) => a.id.localeCompare(b.id))) {
    const key = JSON.stringify([one.client, one.route, one.rescues, one.example?.rules ?? one.rule])
    const group = groups.get(key)
    groups.set(key, group === undefined ? [one] : [...group, one])
  }
  return [...groups.values()]
}

/** A suggestion's own id has its commonest endpoint, which may change while its row is open. */
function withLastingIds(rows: readonly FindingRow[]): FindingRow[] {
  const taken = new Map<string, number>()
  return rows
    .toSorted((a, b) => a.firstSeen.localeCompare(b.firstSeen))
    .map((row) => {
      const key = JSON.stringify(['advice', row.rules, row.client])
      taken.set(key, (taken.get(key) ?? 0) + 1)
      return { ...row, id: `${key}${taken.get(key)}` }
    })
}

export function rowsOf({ findings, failures, adopted }: Findings): PageRow[] {
  const suggestions = findings.filter(({ kind }) => kind === 'suggested')
  const proved = suggestions.filter(({ rescues }) => rescues?.accepted)
  const counted = findings.filter(({ kind }) => kind !== 'suggested')
  // A rule that has had more successes than second tries has since been set to repair.
  const isRescue = (one: Finding): boolean =>
    one.rescues !== undefined && (one.accepted <= one.rescues.accepted || proved.some(isAbout(one)))
  const rescued = bySameRequests(counted.filter(isRescue)).map((group) =>
    rowOf(
      'rescued',
      group,
      group.flatMap((one) => proved.filter(isAbout(one))),
    ),
  )
  const others = counted
    .filter((one) => !isRescue(one))
    .map((one) => rowOf(one.kind, [one], one.kind === 'observed' ? adopted.filter(isAbout(one)) : []))
  const joined = new Set([...rescued, ...others].flatMap(({ advice }) => advice))
  const alone = [...suggestions, ...adopted]
    .filter((one) => !joined.has(one))
    .map((one) => rowOf(one.basis === 'rescued' ? 'rescued' : one.kind, [one], [one]))
  return [...failures.map((one) => failureRow(one, suggestions)), ...withLastingIds(alone), ...rescued, ...others]
}
