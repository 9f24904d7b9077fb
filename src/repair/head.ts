import type { HeadLimits, RawHead } from '../http/head-reader.js'
import { asRefusal, type Refusal, refusal } from '../http/refusal.js'
import { Findings } from './findings.js'
import { beginIntent } from './intent/runner.js'
import type { Request } from './request.js'
import type { Policy } from './routes/policy.js'
import { checkLineEnds, readFields } from './syntax/field-lines.js'
import { repairFraming } from './syntax/framing.js'
import { repairHost } from './syntax/host.js'
import { readRequestLine } from './syntax/request-line.js'
import { locateTarget, repairTarget } from './syntax/target.js'

export interface HeadResult {
  readonly request: Request
  readonly refusal: Refusal | undefined
}

/** A request of which nothing is known yet. */
export function blankRequest({ fallback }: Policy): Request {
  return {
    method: '',
    sentTarget: '',
    target: '',
    http10: false,
    host: undefined,
    fields: [],
    framing: 0,
    route: fallback,
    findings: new Findings(fallback.rules),
    hold: undefined,
  }
}

/** Runs every rule that needs no body. If the request comes back with `hold` set, `finishIntent` runs the rest. */
export function repairHead(raw: RawHead, policy: Policy, limits: HeadLimits): HeadResult {
  const request = blankRequest(policy)
  try {
    applyRules(request, raw, policy, limits)
    return { request, refusal: undefined }
  } catch (thrown) {
    return { request, refusal: asRefusal(thrown) }
  }
}

function applyRules(request: Request, raw: RawHead, policy: Policy, limits: HeadLimits): void {
  const { findings } = request
  const line = readRequestLine(raw.lines, limits.requestLine)
  request.method = line.standardMethod ?? line.method
  request.sentTarget = line.target
  request.http10 = line.http10
  if (request.method === 'CONNECT') throw refusal('connect')

  const located = locateTarget(line, policy, findings)
  request.route = located.route
  findings.rules = located.route.rules
  for (const rule of line.found) findings.found(rule)
  if (request.method !== line.method && !findings.found('method-case')) request.method = line.method
  request.target = repairTarget(located, findings)

  request.fields = readFields(raw.lines, line.lineCount, findings)
  checkLineEnds(raw, line.lineCount, request.fields, findings)
  repairFraming(request)
  repairHost(request, located.authority, policy.defaultHost)
  if (request.route.hasIntent) beginIntent(request)
}
