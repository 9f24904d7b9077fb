// Runs the rules that change an answer. The proxy decides when: see src/proxy/exchange/answer-buffer.ts.
import type { ResponseHead } from '../../http/response.js'
import { bodyTypeOf } from '../formats/media-type.js'
import { infoOf } from '../rule-info.js'
import { Rulings } from '../rulings.js'
import type { AnswerRule, Context, Message, WholeAnswer } from './rule.js'
import { Run } from './runner.js'
import type { SkipReason } from './skips.js'

/** All that the rules need for a whole answer. It is plain data, and can go to a thread. */
export interface AnswerJob {
  readonly answer: WholeAnswer
  readonly request: Message
  readonly rulings: Rulings
  readonly limits: Context['limits']
}

export interface AnswerResult {
  /** Undefined if the answer stays. */
  readonly answer: WholeAnswer | undefined
  readonly rulings: Rulings
}

/** Why plugins, which are promised all of the content as it is meant, cannot be given this answer. */
export function unfitForPlugins({ status, fields }: ResponseHead): SkipReason | undefined {
  if (status === 206) return 'partial-answer'
  return bodyTypeOf(fields).codings.length > 0 ? 'compressed' : undefined
}

/** Changes nothing that it is given, so that a job that passes its budget can be run again. */
export function runAnswerJob(rules: readonly AnswerRule[], job: AnswerJob, budget?: number): AnswerResult {
  const rulings = Rulings.copy(job.rulings)
  const run = new Run(rulings, job.limits, budget)
  let { answer } = job
  for (const rule of rules) {
    if (rule.rewrite === undefined) continue
    run.spend(answer.body.length)
    const next = rule.rewrite(answer, job.request, rulings.rules[rule.name] ?? {}, run.of(rule))
    if (next !== answer && rulings.found(rule.name, infoOf(rule))) answer = next
  }
  return { answer: answer === job.answer ? undefined : answer, rulings }
}

/** The head as the client is to get it. */
export function editedHead(rules: readonly AnswerRule[], sent: ResponseHead, rulings: Rulings): ResponseHead {
  return rules.reduce((head, rule) => {
    const next = rule.editHead?.(head, rulings.rules[rule.name] ?? {})
    return next !== undefined && rulings.found(rule.name) ? next : head
  }, sent)
}
