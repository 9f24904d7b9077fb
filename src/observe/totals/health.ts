// How the upstreams are doing, judged by the requests that they get. Postel sends none of its own.
import type { UpstreamStatus } from '../../../page/api.js'
import type { UpstreamFault } from '../record/record.js'
import type { UpstreamTally } from '../record/upstream-tallies.js'

const WINDOW_MS = 60_000
const STEP_MS = 1000
const FAILING_SHARE = 0.1
/** So many requests in a row without an answer mean that it is down. */
const DOWN_STREAK = 3

interface Step {
  readonly start: number
  requests: number
  failed: number
}

interface History {
  readonly steps: readonly Step[]
  readonly streak: number
  readonly fault: UpstreamFault | undefined
}

const NO_HISTORY: History = { steps: [], streak: 0, fault: undefined }

export class Health {
  private readonly byUpstream = new Map<string, History>()

  add({ upstream, answered, errors, unanswered, streak, fault }: UpstreamTally, now: number): void {
    if (answered + unanswered === 0) return
    const old = this.byUpstream.get(upstream) ?? NO_HISTORY
    const steps = old.steps.filter(({ start }) => start > now - WINDOW_MS)
    if (now - (steps.at(-1)?.start ?? 0) >= STEP_MS) steps.push({ start: now, requests: 0, failed: 0 })
    const step = steps.at(-1) as Step
    step.requests += answered + unanswered
    step.failed += errors + unanswered
    this.byUpstream.set(upstream, {
      steps,
      streak: streak + (answered > 0 ? 0 : old.streak),
      fault: fault ?? old.fault,
    })
  }

  of(url: string): UpstreamStatus {
    const { steps, streak, fault } = this.byUpstream.get(url) ?? NO_HISTORY
    const requests = steps.reduce((sum, step) => sum + step.requests, 0)
    const failed = steps.reduce((sum, step) => sum + step.failed, 0)
    const status = { url, requests, failed, fault }
    if (requests === 0) return { ...status, health: 'unknown' }
    if (streak >= Math.min(DOWN_STREAK, requests)) return { ...status, health: 'down' }
    return { ...status, health: failed / requests > FAILING_SHARE ? 'failing' : 'up' }
  }
}
