import type { Logger } from 'pino'
import { inSlices } from '../collections/steps.js'
import { evidenceFor } from '../discover/advice.js'
import type { Discoveries } from '../discover/discoveries.js'
import { pathsOf } from '../discover/suggestions.js'
import type { Policy } from '../repair/routes/policy.js'

const CLIENTS_LOGGED = 10
const MOST_ANNOUNCED = 1000
/** Working out the suggestions is slow, so the pause before the next time is this many times as long as the work. */
const REST = 50

/** Gives each new suggestion one line in the log. */
export class Announcer {
  private readonly announced = new Set<string>()
  private news = 0
  private restUntil = 0

  constructor(
    private readonly discoveries: Discoveries,
    private readonly log: Logger,
  ) {}

  async announce(policy: Policy): Promise<void> {
    const { discoveries, announced } = this
    const start = performance.now()
    if (discoveries.news === this.news || start < this.restUntil || announced.size >= MOST_ANNOUNCED) return
    this.news = discoveries.news
    this.restUntil = Number.POSITIVE_INFINITY
    const all = await inSlices(discoveries.advice(policy)).finally(() => {
      this.restUntil = start + REST * (performance.now() - start)
    })
    for (const advice of all) {
      const { rule, options, basis, candidates, fault } = advice
      const keys = candidates.map(({ path }) => `${rule} ${path}`)
      const isNew = !keys.some((key) => announced.has(key))
      for (const key of keys) announced.add(key)
      if (!isNew) continue
      const [path] = pathsOf(candidates)
      const clients = [...new Set(candidates.map(({ client }) => client))].slice(0, CLIENTS_LOGGED)
      const line = { rule, options, basis, path, clients, count: fault.count, evidence: evidenceFor(advice, policy) }
      this.log.info(line, `suggestion: ${rule} on ${path}; the page and "postel suggest" have the config`)
    }
  }
}
