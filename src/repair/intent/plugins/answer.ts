// An operator's own rule for the upstream's answers. Whatever it returns is checked, and the framing stays ours.
import { EMPTY } from '../../../http/bytes.js'
import { type Field, hopByHopTest, isFraming, isHopByHop, members, withField } from '../../../http/fields.js'
import { isBodiless, type ResponseHead } from '../../../http/response.js'
import { areSameFields } from '../edits/fields.js'
import type { AnswerRule, Context, Message, WholeAnswer } from '../rule.js'
import { DIGEST_FIELDS } from '../runner.js'
import {
  check,
  checkedBody,
  checkedHeaders,
  fail,
  headersOf,
  optionsIn,
  type PluginHeaders,
  type PluginOf,
  partsOf,
} from './call.js'

/** The upstream's whole answer, uncompressed. Its strings hold one byte per character, and it is the plugin's own copy. */
export interface PluginAnswer {
  /** As it was forwarded. */
  request: { method: string; target: string; headers: PluginHeaders }
  status: number
  headers: PluginHeaders
  body: Buffer
}

/** What is left out, or equals the input, stays. */
export interface PluginAnswerResult {
  readonly status?: number
  readonly headers?: readonly (readonly [name: string, value: string])[]
  readonly body?: Uint8Array
}

export function endToEnd({ fields }: ResponseHead): Field[] {
  const stopsHere = hopByHopTest(members(fields, 'connection'))
  return fields.filter(({ key }) => !stopsHere(key))
}

const isOwn = ({ key }: Field): boolean => !isFraming(key) && !isHopByHop(key) && key !== 'trailer'

/** What spoke of the upstream's bytes, and is not true of others. */
const isStale = (one: Field, sent: readonly Field[]): boolean =>
  (DIGEST_FIELDS.has(one.key) || one.key === 'accept-ranges') &&
  sent.some(({ key, value }) => key === one.key && value === one.value)

export function checkedAnswer(
  result: unknown,
  answer: WholeAnswer,
  { method }: Message,
  context: Context,
): WholeAnswer {
  const { head } = answer
  const { status = head.status, headers, body: bytes = answer.body } = partsOf(result)
  const isKept = status === head.status
  check(
    typeof status === 'number' && (isKept || (Number.isInteger(status) && status >= 200 && status <= 599)),
    'a status that is no number from 200 to 599',
  )
  const sent = endToEnd(head).filter(isOwn)
  let fields = headers === undefined ? sent : checkedHeaders(headers).filter(isOwn)
  const made = checkedBody(bytes, answer.body, context)
  const hasNone = method === 'HEAD' || isBodiless(status)
  const body = hasNone ? EMPTY : made
  if (isKept && (hasNone || body === answer.body) && areSameFields(fields, sent)) return answer
  if (!hasNone && body !== answer.body) fields = fields.filter((one) => !isStale(one, sent))
  // With no body to measure, only the upstream knows the length.
  const length = hasNone ? (isKept || !isBodiless(status) ? head.length : undefined) : body.length
  if (length !== undefined) fields = withField(fields, 'Content-Length', `${length}`)
  return { head: { status, statusText: isKept ? head.statusText : '', fields, length }, body }
}

export function answerRewrite(
  plugin: PluginOf<'answer', PluginAnswer, PluginAnswerResult, Record<string, unknown>>,
): NonNullable<AnswerRule['rewrite']> {
  return (answer, asked, setting, context) => {
    const { head, body } = answer
    const request = { method: asked.method, target: asked.target, headers: headersOf(asked.fields) }
    try {
      const given = { request, status: head.status, headers: headersOf(endToEnd(head)), body: Buffer.from(body) }
      return checkedAnswer(plugin.apply(given, optionsIn(setting)), answer, asked, context)
    } catch (thrown) {
      return fail(thrown, context) ?? answer
    }
  }
}
