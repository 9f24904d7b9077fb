import type { Failure, SuggestedMode } from '../../page/api.js'
import type { Steps } from '../collections/steps.js'
import type { Policy } from '../repair/routes/policy.js'
import { strengthOf } from '../repair/rule-info.js'
import { type Advice, adviceFrom } from './advice.js'
import { basisOf, type Candidate, candidatesIn } from './candidates.js'
import { failingAmong } from './failures/failing.js'
import { editsFor, oddFormatsAmong, withProposals } from './failures/proposals.js'
import { CallerTable } from './failures/table.js'
import { type CountsAt, failureOf } from './failures/wording.js'
import { possibleMode, rescuesInVain, runningMode } from './overlays.js'
import type { Sighting } from './sighting.js'
import { Sources } from './sources.js'
import { type Suggestions, suggestionsOf } from './suggestions.js'

/** So many requests with the same fault make a suggestion. */
const LEAST = 3
/** The most suggestions, and the most failing clients, that are listed. */
export const MOST = 100

export interface Asked {
  /** What the running config does in this mode already, or in a stronger one, is not suggested. */
  readonly mode?: SuggestedMode
  /** How many requests must show a fault, and how many suggestions are wanted. */
  readonly least?: number
  readonly most?: number
  /** Also what no rule can repair. */
  readonly ruleless?: boolean
}

/** What a rescue has proved, or cannot hold, is worth hearing of in any mode, until it is repaired. */
function isOpen(candidate: Candidate, mode: SuggestedMode): boolean {
  const goal = basisOf(candidate) === 'rescued' || rescuesInVain(candidate) ? 'repair' : possibleMode(candidate, mode)
  return strengthOf(runningMode(candidate)) < strengthOf(goal)
}

/** What discovery has found: in all workers of a proxy, or in one scan. */
export class Discoveries {
  /** Rises when a fault may have become a suggestion, so that nobody need work them out in vain. */
  news = 0
  /** Whether it has taken in stored counts that had left something out. */
  isPartial = false
  readonly sources = new Sources()
  readonly callers = new CallerTable()

  get exact(): boolean {
    return this.sources.exact && !this.isPartial
  }

  add(sighting: Sighting): void {
    const looks = this.callers.add(sighting)
    if (looks > LEAST && (looks <= 4 * LEAST || Number.isInteger(Math.log2(looks)))) this.news++
    for (const { count } of sighting.totals.flatMap((total) => this.sources.add(total))) {
      if (count <= LEAST || Number.isInteger(Math.log2(count))) this.news++
    }
  }

  /** The clients that are mostly rejected where others succeed, those with the most failures first. */
  *failures(countsAt: CountsAt = () => undefined, most = MOST): Steps<Failure[]> {
    const failures: Failure[] = []
    for (const failing of (yield* failingAmong(this.callers.all(), Date.now())).slice(0, most)) {
      failures.push(failureOf(failing, countsAt, Date.now()))
      yield
    }
    return failures
  }

  *advice(policy: Policy, { mode = 'observe', least = LEAST, most = MOST, ruleless }: Asked = {}): Steps<Advice[]> {
    const failing = (yield* failingAmong(this.callers.all(), Date.now())).slice(0, most)
    const proposals = [...failing.flatMap(editsFor), ...oddFormatsAmong(this.callers.all())]
    const candidates = yield* candidatesIn(withProposals(this.sources.all(), proposals), policy, {
      least,
      exact: this.exact,
    })
    const hasRule = ({ fault: { rule } }: Candidate): boolean =>
      rule === undefined ? ruleless === true : policy.ruleInfo(rule) !== undefined
    const open: Candidate[] = []
    for (const candidate of candidates) {
      if (isOpen(candidate, mode) && hasRule(candidate)) open.push(candidate)
      yield
    }
    return (yield* adviceFrom(open)).slice(0, most)
  }

  *report(policy: Policy, asked: Asked = {}): Steps<Suggestions> {
    return yield* suggestionsOf(yield* this.advice(policy, asked), policy, asked.mode ?? 'observe')
  }
}
