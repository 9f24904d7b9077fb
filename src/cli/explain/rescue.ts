// What `explain` says of the second try, which only a rejection would set off.
import { groupBy } from '../../collections/lists.js'
import { EMPTY } from '../../http/bytes.js'
import { sampleOf } from '../../repair/intent/recognition/recognise.js'
import { OBSTACLES, type RescuePlanner } from '../../repair/rescue/planner.js'
import type { Reading } from '../../repair/whole-request.js'
import { markedPair } from './marked.js'
import { ownRuleLines } from './own-rules.js'

/** What follows if the upstream answers with one of `after`. */
export interface RescueNote {
  readonly after: readonly number[]
  /** The kind of server that must have answered, where that makes a difference. */
  readonly server?: string
  /** Empty if there is no second try. */
  readonly rules: readonly string[]
  readonly method?: string
  readonly target?: string
  readonly body?: string
  /** Why there is none. */
  readonly why?: string
  /** The status with which a script answers it. */
  readonly answered?: number
  /** What plugins and scripts printed while it was made, and why they failed. */
  readonly notes?: readonly string[]
}

const WSGI = 'WSGI'
const MAY_GO_ON = 'the bytes behind its stated end may be more of it'

export function rescueNotes(reading: Reading, planner: RescuePlanner | undefined, largestKept: number): RescueNote[] {
  const { request, result, sent, behind = EMPTY } = reading
  if (request === undefined || sent === undefined || !('body' in result) || !planner?.covers(request)) return []
  const after = (status: number, server?: string): Omit<RescueNote, 'after'> => {
    if (sent.length > largestKept) return { rules: [], why: 'the body is larger than limits.gatheredBody' }
    const sample = sampleOf(request, { body: result.body, whole: true, behind, status, server })
    const plan = planner.planAtOnce({ request, sample, body: sent })
    const rulings = ('obstacle' in plan ? plan.attempt : plan.request)?.rulings
    const notes = rulings === undefined ? [] : ownRuleLines(rulings)
    const own = { ...(notes.length > 0 && { notes }), ...(rulings?.response && { answered: rulings.response.status }) }
    if ('obstacle' in plan)
      return { ...own, rules: [], why: plan.obstacle === 'unproven-length' ? MAY_GO_ON : OBSTACLES[plan.obstacle] }
    const { method, target } = plan.request
    return {
      ...own,
      rules: [...new Set(plan.remedies.map(({ rule }) => rule))],
      method,
      target,
      body: plan.body.toString('latin1'),
    }
  }
  const { rescueOn } = planner.choices
  const usual = rescueOn.map((status) => ({ status, outcome: after(status) }))
  const fromWsgi = usual
    .filter(({ outcome }) => request.framing === 'chunked' && outcome.why === OBSTACLES.unproven)
    .map(({ status }) => ({ status, outcome: { server: WSGI, ...after(status, WSGI) } }))
  return groupBy([...usual, ...fromWsgi], ({ outcome }) => JSON.stringify(outcome)).map((group) => ({
    after: group.map(({ status }) => status),
    ...group[0].outcome,
  }))
}

export function rescueLines(notes: readonly RescueNote[], { result }: Reading): string[] {
  if (!('body' in result)) return []
  const changes = (before: string, after: string): string[] => (before === after ? [] : markedPair(before, after))
  return notes.flatMap(({ after, server, rules, method, target, body = '', why, answered, notes: own = [] }) => {
    const said = own.map((line) => `    ${line}`)
    const when = `After ${after.join(', ')}${server === undefined ? '' : ` from a ${server} server`}`
    if (why !== undefined) return [`  ${when}: not sent again, because ${why}.`, ...said]
    if (answered !== undefined) return [`  ${when}: answered with ${answered} by a script.`, ...said]
    return [
      `  ${when}: sent once more, with ${rules.join(', ')}.`,
      ...changes(`${result.method} ${result.target}`, `${method} ${target}`),
      ...changes(result.body.toString('latin1'), body),
      ...said,
    ]
  })
}
