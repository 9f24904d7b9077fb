// All that was seen, by the method and path of an overlay that would cover it.
import type { Group } from '../collections/lists.js'
import { groupInSteps, type Steps } from '../collections/steps.js'
import { ANY_SEGMENT } from '../mask/pattern.js'
import type { SourceTotal } from './sources.js'

interface Endpoint {
  readonly segments: readonly string[]
  readonly sources: Group<SourceTotal>
}

/** What an endpoint must have for this pattern to cover it: its method and depth, and each word in its place. */
function marksOf(method: string, segments: readonly string[]): string[] {
  const depth = `${method} ${segments.length}`
  return segments.flatMap((one, index) => (one === ANY_SEGMENT ? [] : `${depth} ${index} ${one}`))
}

export class Traffic {
  /** Spares each pattern a look at every endpoint. */
  private readonly byMark = new Map<string, Endpoint[]>()

  static *of(sources: readonly SourceTotal[]): Steps<Traffic> {
    const traffic = new Traffic()
    for (const own of yield* groupInSteps(sources, ({ method, path }) => `${method} ${path}`)) {
      const endpoint = { segments: own[0].path.split('/'), sources: own }
      for (const mark of marksOf(own[0].method, endpoint.segments)) {
        if (traffic.byMark.get(mark)?.push(endpoint) === undefined) traffic.byMark.set(mark, [endpoint])
      }
      yield
    }
    return traffic
  }

  at(method: string, path: string): SourceTotal[] {
    const wanted = path.split('/')
    const covers = ({ segments }: Endpoint): boolean =>
      wanted.every((one, index) => (one === ANY_SEGMENT ? segments[index] !== '' : one === segments[index]))
    // There is always a mark: that of the empty word before the first slash.
    return marksOf(method, wanted)
      .map((mark) => this.byMark.get(mark) ?? [])
      .reduce((fewest, some) => (some.length < fewest.length ? some : fewest))
      .filter(covers)
      .flatMap(({ sources }) => sources)
  }
}
