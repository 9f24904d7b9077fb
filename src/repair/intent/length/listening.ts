// A body that may be cut off by too short a length is completed only once its client has been quiet for a moment.
import type { Rulings } from '../../rulings.js'
import { observes } from '../recognition/prediction.js'
import type { BodyRule, LengthJudge, LengthRule, Message } from '../rule.js'

/** How long a client must be quiet behind such a body. */
export const LISTENING_MS = 250
const WINDOW = 64
const NEXT_REQUEST = /^[A-Z]+ (?:[/*]|https?:)/
/** Too little to tell whether it is that. */
const UNDECIDED = /^(?:\r|[A-Z]{0,20}|[A-Z]+ (?:h|ht|htt|https?)?)$/

/** Whether the bytes behind a body's stated end may be more of it. */
export function mayBeRest(behind: Buffer): boolean {
  const start = behind.toString('latin1', 0, WINDOW).replace(/^[\r\n]+/, '')
  return start !== '' && !NEXT_REQUEST.test(start)
}

/** Whether this text behind a body is something other than the next request. Undefined while it is too little to tell. */
export const isRest = (behind: string): boolean | undefined =>
  UNDECIDED.test(behind) ? undefined : !NEXT_REQUEST.test(behind)

/** A judge that agrees with `judge`, but listens behind a doubtful body and notes whether more of it follows. */
function listening(judge: LengthJudge, owner: string, rule: BodyRule, head: Message, rulings: Rulings): LengthJudge {
  // What an observing rule proves moves nothing: the body still ends where it was stated to.
  const stated = observes(rulings, owner) ? (head.framing as number) : undefined
  const waits = !observes(rulings, rule.name)
  let doubtful: boolean | undefined
  return (bytes, quiet, ...more) => {
    const length = judge(bytes, quiet || (stated !== undefined && bytes.length >= stated), ...more)
    if (length === undefined) return undefined
    const end = stated ?? length
    if (end > bytes.length) return length
    doubtful ??= rule.mayBeCut?.(head, bytes.subarray(0, end))
    if (!doubtful) return length
    const behind = bytes.toString('latin1', end, end + WINDOW).replace(/^\r?\n/, '')
    if (waits && !quiet && isRest(behind) === undefined) return undefined
    rulings.cutShort = behind !== '' && !NEXT_REQUEST.test(behind)
    return length
  }
}

/** The length rules of a request, with the listening of a body rule that needs it. It moves no body's end. */
export function withListening(rules: readonly LengthRule[], rule: BodyRule, rulings: Rulings): readonly LengthRule[] {
  const asStated: LengthRule = {
    ...rule,
    needs: 'length',
    measure: ({ framing }) =>
      framing === 'chunked'
        ? undefined
        : { judge: (bytes) => (bytes.length < framing ? undefined : framing), wait: LISTENING_MS },
  }
  // The last rule that has a say on a body measures it.
  return [asStated, ...rules].map((one) => ({
    ...one,
    measure(head, options, context) {
      const measure = one.measure(head, options, context)
      return measure && { ...measure, judge: listening(measure.judge, one.name, rule, head, rulings) }
    },
  }))
}
