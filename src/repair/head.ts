import { emptyHead, type RawHead } from '../http/head-reader.js'
import { asRefusal, type Refusal, refusal } from '../http/refusal.js'
import { beginIntent } from './intent/apply.js'
import { locate } from './locate.js'
import type { Request, RequestLimits } from './request.js'
import type { Policy, Route } from './routes/policy.js'
import { Rulings } from './rulings.js'
import { repairContentFields } from './syntax/content-fields.js'
import { checkLineEnds, readFields } from './syntax/field-lines.js'
import { repairFraming } from './syntax/framing.js'
import { repairHost } from './syntax/host.js'
import { readRequestLine } from './syntax/request-line.js'
import { repairTarget } from './syntax/target.js'

export interface HeadResult {
  readonly request: Request
  readonly refusal: Refusal | undefined
}

const NO_ROOM: RequestLimits = { requestLine: 0, head: 0, fields: 0, gatheredBody: 0, bufferedBody: 0 }

/** A request of which nothing is known yet but the lines that were read. */
export function blankRequest({ fallback }: Policy, sentHead: RawHead = emptyHead()): Request {
  return {
    sentHead,
    method: '',
    sentTarget: '',
    target: '',
    http10: false,
    host: undefined,
    fields: [],
    framing: 0,
    route: fallback,
    limits: NO_ROOM,
    rulings: new Rulings(fallback.rules),
    hold: undefined,
    sizedBy: undefined,
    measurement: undefined,
  }
}

/** Lays more rules over a request's route, for its second try. */
type Adjust = (route: Route) => Route

/** Runs every rule that needs no body. If the request comes back with `hold` set, `finishIntent` runs the rest. */
export function repairHead(raw: RawHead, policy: Policy, limits: RequestLimits, adjust?: Adjust): HeadResult {
  const request = blankRequest(policy, raw)
  request.limits = limits
  try {
    applyRules(request, raw, policy, adjust)
    return { request, refusal: undefined }
  } catch (thrown) {
    return { request, refusal: asRefusal(thrown) }
  }
}

/** A route may depend on any part of the head, so all of it is read first, and judged in the route's modes after. */
function applyRules(request: Request, raw: RawHead, policy: Policy, adjust: Adjust | undefined): void {
  const { rulings } = request
  const line = readRequestLine(raw.lines, request.limits.requestLine)
  const fieldLines = readFields(raw.lines, line.lineCount)
  request.method = line.standardMethod ?? line.method
  request.sentTarget = line.target
  request.http10 = line.http10
  request.fields = fieldLines.fields
  if (request.method === 'CONNECT') throw refusal('connect')

  const located = locate(line, request.fields, policy, rulings)
  request.route = adjust?.(located.route) ?? located.route
  rulings.rules = request.route.rules
  const { limits } = request.route.handling
  if (limits !== undefined) request.limits = { ...request.limits, ...limits }
  for (const rule of line.found) rulings.found(rule)
  if (request.method !== line.method && !rulings.found('method-case')) request.method = line.method
  request.target = repairTarget(located, request.fields, rulings)

  for (const rule of fieldLines.found) rulings.found(rule)
  if (fieldLines.brokenFraming) throw refusal('bad-framing-field')
  checkLineEnds(raw, line.lineCount, request.fields, rulings)
  repairFraming(request)
  repairHost(request, located.authority, policy.defaultHost, policy.anywhere.host)
  repairContentFields(request)
  if (request.route.stages !== undefined) beginIntent(request, request.route.stages)
}
