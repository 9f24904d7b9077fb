import type { Finding, Findings } from '../../../page/api.js'
import type { SuggestedMode } from '../../discover/config.js'
import { Discoveries, type Suggestion, type Suggestions } from '../../discover/discoveries.js'
import type { Sighting } from '../../discover/sighting.js'
import { yamlOf } from '../../discover/yaml.js'
import { PathPattern } from '../../repair/routes/path-pattern.js'
import type { Policy } from '../../repair/routes/policy.js'
import { Trend } from '../totals/finding-table.js'

const TRENDS_KEPT = 1000
const CLIENTS_LISTED = 20
/** With faults from more sources than this, going through them all holds up requests, so it is done seldom. */
const MANY_SOURCES = 100
const SELDOM_MS = 20_000

type Rows = Omit<Findings, 'verdict'>

interface PathTrend {
  readonly rule: string
  readonly client: string
  readonly path: string
  readonly trend: Trend
}

/** Discovery in the process that adds up: its suggestions, and the same as rows of the page. */
export class Suggester {
  private readonly discoveries = new Discoveries()
  /** The last seen last. */
  private readonly trends = new Map<string, PathTrend>()
  private announcedAt = 0
  private latest: { readonly rows: Rows; readonly policy: Policy; readonly time: number } | undefined

  add(sighting: Sighting): void {
    const { trends } = this
    const { evidence, client, path, time } = sighting
    this.discoveries.add(sighting)
    for (const rule of new Set(evidence.flatMap(({ rule, counts }) => (counts && rule) || []))) {
      const key = [rule, client, path].join('\n')
      const entry = trends.get(key) ?? { rule, client, path, trend: new Trend() }
      entry.trend.add(time, 1)
      trends.delete(key)
      if (trends.set(key, entry).size > TRENDS_KEPT) trends.delete(trends.keys().next().value as string)
    }
  }

  /** The suggestions that this has not returned before. */
  announce(policy: Policy, now: number): Suggestion[] {
    if (this.isTooSoon(this.announcedAt, now)) return []
    this.announcedAt = now
    return this.discoveries.announce(policy)
  }

  report(policy: Policy, mode: SuggestedMode): Suggestions {
    return this.discoveries.report(policy, { mode })
  }

  findings(policy: Policy, now: number): Rows {
    if (this.latest?.policy !== policy || !this.isTooSoon(this.latest.time, now)) {
      this.latest = { rows: this.allRows(policy, now), policy, time: now }
    }
    return this.latest.rows
  }

  private isTooSoon(last: number, now: number): boolean {
    return this.trends.size > MANY_SOURCES && Math.abs(now - last) < SELDOM_MS
  }

  private allRows(policy: Policy, now: number): Rows {
    const [observing, repairing] = [this.report(policy, 'observe'), this.report(policy, 'repair')]
    const findings = observing.suggestions.flatMap((suggestion, index) => {
      const config = { observe: suggestion.config, repair: (repairing.suggestions[index] as Suggestion).config }
      return this.rowsOf(suggestion, policy, now).map((row) => ({ ...row, config }))
    })
    const observe = yamlOf(observing.config)
    return { findings, config: observe === '' ? undefined : { observe, repair: yamlOf(repairing.config) } }
  }

  private rowsOf(
    { rule: name, path, evidence, example, byClient }: Suggestion,
    policy: Policy,
    now: number,
  ): Finding[] {
    const rule = name as string
    const info = policy.ruleInfo(rule)
    const pattern = new PathPattern(path)
    const trends = [...this.trends.values()].filter(
      (one) => one.rule === rule && (info?.topLevelOnly || pattern.matches(one.path)),
    )
    const target = [{ text: path, changed: false }]
    return byClient.slice(0, CLIENTS_LISTED).map(({ client, failed, ...seen }) => {
      const trend = new Trend()
      for (const one of trends) if (one.client === client) trend.absorb(one.trend)
      return {
        id: JSON.stringify(['suggested', rule, path, client]),
        kind: 'suggested',
        rule,
        route: path,
        client,
        ...seen,
        accepted: seen.count - failed,
        rejected: failed,
        trend: trend.upTo(now),
        fault: evidence,
        action: `Changes nothing yet. With the rule in repair mode: ${info?.repair}.`,
        fix: info?.fix,
        example: { method: example.split(' ', 1)[0] as string, before: target, after: target, params: [], changes: [] },
      }
    })
  }
}
