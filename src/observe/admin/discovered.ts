// What discovery has found, as gauges. A client chooses its label and its paths, so only the commonest get a series.
import { groupBy } from '../../collections/lists.js'
import type { Steps } from '../../collections/steps.js'
import { RECENT_MS } from '../../collections/trend.js'
import { countOf } from '../../discover/advice.js'
import { basisOf } from '../../discover/candidates.js'
import type { AdminSource } from './source.js'

const MOST_SERIES = 50

export interface Series {
  readonly labels: readonly string[]
  readonly value: number
}

export type Discovered = Record<'failing' | 'suggested', readonly Series[]>

const largest = (all: Series[]): Series[] => all.sort((a, b) => b.value - a.value).slice(0, MOST_SERIES)

export function* discovered({ discoveries, policy, totals }: AdminSource, now: number): Steps<Discovered> {
  const failures = (yield* discoveries.failures(totals.rejections.finder())).filter(({ active }) => active)
  const candidates = (yield* discoveries.advice(policy))
    .flatMap(({ candidates }) => candidates)
    .filter(({ fault }) => fault.last > now - RECENT_MS)
  const labelsOf = (candidate: (typeof candidates)[number]): string[] => [
    `${candidate.fault.rule}`,
    basisOf(candidate),
    candidate.client,
  ]
  return {
    failing: largest(
      failures.map(({ client, method, path, failed }) => ({ labels: [client, method, path], value: failed })),
    ),
    suggested: largest(
      groupBy(candidates, (candidate) => labelsOf(candidate).join()).map((same) => ({
        labels: labelsOf(same[0]),
        value: countOf(same),
      })),
    ),
  }
}
