// What `explain` says of the second try, which only a rejection would set off.
import { groupBy } from '../../collections/lists.js'
import { EMPTY } from '../../http/bytes.js'
import { Refusal } from '../../http/refusal.js'
import { finishIntent } from '../../repair/intent/apply.js'
import { mayBeRest } from '../../repair/intent/length/listening.js'
import { sampleOf } from '../../repair/intent/recognition/recognise.js'
import { SKIP_REASONS } from '../../repair/intent/skips.js'
import { type RescuePlanner, remediesIn } from '../../repair/rescue/planner.js'
import { isCrossSite } from '../../repair/rescue/rejection.js'
import { fullEffort, remediesFor } from '../../repair/rescue/remedies.js'
import type { Reading } from '../../repair/whole-request.js'
import { markedPair } from './marked.js'

/** What follows if the upstream answers with one of `after`. */
export interface RescueNote {
  readonly after: readonly number[]
  /** Empty if there is no second try. */
  readonly rules: readonly string[]
  readonly method?: string
  readonly target?: string
  readonly body?: string
  /** Why there is none. */
  readonly why?: string
}

const MAY_GO_ON = 'the bytes behind its stated end may be more of it'

export function rescueNotes(reading: Reading, planner: RescuePlanner | undefined, largestKept: number): RescueNote[] {
  const { request, result, sent, behind = EMPTY } = reading
  if (request === undefined || sent === undefined || !('body' in result) || !planner?.covers(request)) return []
  const after = (status: number): Omit<RescueNote, 'after'> => {
    if (sent.length > largestKept) return { rules: [], why: 'the body is larger than limits.gatheredBody' }
    const job = planner.remedyJob(request, sampleOf(request, { body: result.body, whole: true, behind, status }), false)
    const found = planner.recognises(request) ? remediesFor(job, fullEffort(request.limits)) : []
    const remedies = typeof found === 'string' ? [] : found
    const second = planner.secondHead(request, remedies, sent)
    const body = second?.hold === undefined ? sent : finishIntent(second, sent)
    const rules = second === undefined ? [] : remediesIn(second, request, remedies).map(({ rule }) => rule)
    if (second !== undefined && !(body instanceof Refusal) && rules.length > 0) {
      if (mayBeRest(behind)) return { rules: [], why: MAY_GO_ON }
      return { rules: [...new Set(rules)], method: second.method, target: second.target, body: body.toString('latin1') }
    }
    if (typeof found === 'string') return { rules: [], why: SKIP_REASONS[found] }
    return { rules: [], why: isCrossSite(request) ? 'a browser sent it for another site' : 'no rule would change it' }
  }
  const outcomes = planner.choices.rescueOn.map((status) => ({ status, outcome: after(status) }))
  return groupBy(outcomes, ({ outcome }) => JSON.stringify(outcome)).map((group) => ({
    after: group.map(({ status }) => status),
    ...group[0].outcome,
  }))
}

export function rescueLines(notes: readonly RescueNote[], { result }: Reading): string[] {
  if (!('body' in result)) return []
  const changes = (before: string, after: string): string[] => (before === after ? [] : markedPair(before, after))
  return notes.flatMap(({ after, rules, method, target, body = '', why }) => {
    if (why !== undefined) return [`  After ${after.join(', ')}: not sent again, because ${why}.`]
    return [
      `  After ${after.join(', ')}: sent once more, with ${rules.join(', ')}.`,
      ...changes(`${result.method} ${result.target}`, `${method} ${target}`),
      ...changes(result.body.toString('latin1'), body),
    ]
  })
}
