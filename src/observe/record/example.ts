// One request as the page and the log show it: where it was at fault, and no value.
import type { Example } from '../../../page/api.js'
import { changesOf } from '../../mask/changes.js'
import { isShowableName } from '../../mask/showable.js'
import { markTarget } from '../../mask/target.js'
import type { Request } from '../../repair/request.js'
import { printable, shorten } from '../../text/printable.js'
import type { RequestRecord } from './record.js'

const REQUEST_LINE = /^[ \t]*([A-Za-z-]{1,32})[ \t]+([^ \t]*)/

/** The method and target of any request, also of one that was refused before they were read. */
export function startOf({ method, sentTarget, sentHead }: Request): { method: string; sent: string } {
  if (method !== '') return { method: shorten(method, 32), sent: sentTarget }
  const [, sentMethod = '', sent = ''] = REQUEST_LINE.exec(sentHead.lines[0] ?? '') ?? []
  return { method: sentMethod, sent: /^(?:\/|https?:)/i.test(sent) ? sent : '' }
}

export function exampleOf(record: RequestRecord, client: string, showValues: boolean): Example {
  const { request, refusal, status } = record
  const { repairs: rules, observed, params: named } = request.rulings
  const { method, sent } = startOf(request)
  const { before, after, params } = markTarget(sent, refusal === undefined ? request.target : sent, showValues)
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
  }
}
