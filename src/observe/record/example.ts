// One request as the page and the log show it: where it was at fault, and no value.
import type { Example } from '../../../page/api.js'
import { STANDARD_METHODS } from '../../http/methods.js'
import { changesOf } from '../../mask/changes.js'
import { isShowableName } from '../../mask/showable.js'
import { markTarget } from '../../mask/target.js'
import type { Request } from '../../repair/request.js'
import { printable, shorten } from '../../text/printable.js'
import type { RequestRecord } from './record.js'

const REQUEST_LINE = /^[ \t]*([A-Za-z-]{1,32})[ \t]+([^ \t]*)/

const TARGET = /^(?:\/|https?:)/i

/**
 * The method and target of any request, also of one that was refused before they were read. A line with neither a
 * standard method nor a path gives nothing: it may be the rest of a body whose length was too short.
 */
export function startOf({ method, sentTarget, target, sentHead }: Request): { method: string; sent: string } {
  const [, firstWord = '', secondWord = ''] = method === '' ? (REQUEST_LINE.exec(sentHead.lines[0] ?? '') ?? []) : []
  const start =
    method === ''
      ? { method: firstWord, sent: TARGET.test(secondWord) ? secondWord : '' }
      : { method: shorten(method, 32), sent: sentTarget }
  const isRequestLine = target !== '' || TARGET.test(start.sent) || STANDARD_METHODS.has(start.method.toUpperCase())
  return isRequestLine ? start : { method: '', sent: '' }
}

export function exampleOf(record: RequestRecord, client: string, showValues: boolean): Example {
  const { request, refusal, status } = record
  const { repairs: rules, observed, params: named } = request.rulings
  const { method, sent } = startOf(request)
  const { before, after, params } = markTarget(sent, refusal === undefined ? request.target : sent, showValues)
  const found = request.rulings.bodyEdits.flatMap((edit) => (edit.found ? [[edit.rule, edit.found]] : []))
  return {
    time: new Date().toISOString(),
    rules,
    observed,
    method,
    route: request.route.name,
    client,
    status,
    params: [...new Set([...params, ...named.filter(isShowableName).map(printable)])],
    before,
    after,
    changes: changesOf(request, refusal),
    found: found.length > 0 ? Object.fromEntries(found) : undefined,
  }
}
