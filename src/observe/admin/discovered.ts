// What discovery has found, as gauges. A client chooses its label and its paths, so only the commonest get a series.
import { groupBy } from '../../collections/lists.js'
import type { Steps } from '../../collections/steps.js'
import { countOf } from '../../discover/advice.js'
import { basisOf } from '../../discover/aims.js'
import type { AdminSource } from './source.js'
import { isRecent, RECENT_MS } from './verdict.js'

const MOST_SERIES = 50

export interface Series {
  readonly labels: readonly string[]
  readonly value: number
}

export type Discovered = Record<'failing' | 'suggested', readonly Series[]>

const largest = (all: Series[]): Series[] => all.sort((a, b) => b.value - a.value).slice(0, MOST_SERIES)

export function* discovered({ discoveries, policy }: AdminSource, now: number): Steps<Discovered> {
  const failures = (yield* discoveries.failures()).filter((one) => isRecent(one, now))
  const aims = (yield* discoveries.advice(policy))
    .flatMap(({ aims }) => aims)
    .filter(({ fault }) => fault.last > now - RECENT_MS)
  const labelsOf = (aim: (typeof aims)[number]): string[] => [`${aim.fault.rule}`, basisOf(aim), aim.client]
  return {
    failing: largest(
      failures.map(({ client, method, path, failed }) => ({ labels: [client, method, path], value: failed })),
    ),
    suggested: largest(
      groupBy(aims, (aim) => labelsOf(aim).join()).map((same) => ({ labels: labelsOf(same[0]), value: countOf(same) })),
    ),
  }
}
