// `postel explain --answer`: what scripts and plugins make of an answer.
import { field } from '../../http/fields.js'
import { headLines } from '../../http/response.js'
import { isJson } from '../../repair/formats/json.js'
import { JSON_TYPE } from '../../repair/formats/media-type.js'
import { runAnswerJob, unfitForPlugins } from '../../repair/intent/answers.js'
import type { WholeAnswer } from '../../repair/intent/rule.js'
import { withLength } from '../../repair/intent/runner.js'
import { SKIP_REASONS } from '../../repair/intent/skips.js'
import type { Request } from '../../repair/request.js'
import { pieceOf } from './data.js'
import { ownRuleLines } from './own-rules.js'

/** The answers hold one byte per character. */
export interface TriedAnswer {
  readonly before: string
  readonly after: string
  readonly notes: readonly string[]
}

export function splitHead(message: string): [head: string, body: string] {
  const head = /^.*?\n\r?\n/s.exec(message)?.[0] ?? message
  return [head, message.slice(head.length)]
}

/** A bare body has the status 200. `curl -i` prints a body with no chunks, so the framing is made anew. */
function answerOf(text: string): WholeAnswer {
  const [, status, statusText = 'OK'] = /^HTTP\/[\d.]+ (\d{3}) ?(.*)/.exec(text) ?? []
  const [lines, rest] = status === undefined ? ['', text] : splitHead(text)
  const body = Buffer.from(rest, 'latin1')
  const given = Array.from(lines.matchAll(/^([^\s:]+):(.*)/gm), ([, name = '', value = '']) =>
    field(name, value.trim()),
  )
  if (status === undefined) given.push(field('Content-Type', isJson(body) ? JSON_TYPE : 'text/plain'))
  return {
    head: { status: Number(status ?? 200), statusText, fields: withLength(given, body.length), length: body.length },
    body,
  }
}

const textOf = ({ head, body }: WholeAnswer): string => `${headLines(head)}\r\n${body.toString('latin1')}`

export function tryAnswer(
  given: string,
  { method, target, fields, framing, rulings, limits, route }: Request,
): TriedAnswer {
  const answer = answerOf(pieceOf('data-binary', given))
  const before = textOf(answer)
  const unfit = unfitForPlugins(answer.head)
  if (unfit !== undefined) return { before, after: before, notes: [SKIP_REASONS[unfit]] }
  const request = { method, target, fields, framing, body: undefined }
  const made = runAnswerJob(route.stages?.answer ?? [], { answer, request, rulings: rulings.blank(), limits })
  const observed = made.rulings.observed.map((rule) => `${rule} would change it, and only observes.`)
  return { before, after: textOf(made.answer ?? answer), notes: [...observed, ...ownRuleLines(made.rulings)] }
}
