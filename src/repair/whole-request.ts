import { bodyReader } from '../http/body-reader.js'
import { fieldLine, withField } from '../http/fields.js'
import { HeadReader } from '../http/head-reader.js'
import { Refusal, refusal } from '../http/refusal.js'
import { Arrival } from './arrival.js'
import type { RuleName } from './catalogue.js'
import { abandonIntent, finishIntent } from './intent/apply.js'
import { type Request, type RequestLimits, upstreamOf } from './request.js'
import type { Policy } from './routes/policy.js'
import type { Skip } from './rulings.js'

/** A request that Postel would forward. Its strings hold one byte per character. `Own` names plugins and scripts. */
export interface AcceptedRequest<Own extends string = never> {
  readonly outcome: 'clean' | 'repaired'
  readonly method: string
  readonly target: string
  readonly version: 'HTTP/1.0' | 'HTTP/1.1'
  /** Names and values in order. Hop-by-hop fields are still there, and no forwarding field is added. */
  readonly headers: readonly (readonly [name: string, value: string])[]
  /** The content, without chunk framing. */
  readonly body: Buffer
  /** The whole request written anew. */
  readonly bytes: Buffer
  /** The rules that repaired it. */
  readonly rules: readonly (RuleName | Own)[]
  /** The rules in `observe` mode that would have. */
  readonly observed: readonly (RuleName | Own)[]
  readonly skipped: readonly Skip<RuleName | Own>[]
  readonly route: string
  /** Whether a rule requires that nothing more be read from this connection. */
  readonly closes: boolean
  /** What a script has answered in the upstream's place. Then the request is not forwarded. */
  readonly response?: { readonly status: number; readonly type: string; readonly body: Buffer }
  /** How many bytes of the input the request took. */
  readonly consumed: number
}

export interface RefusedRequest {
  readonly outcome: 'refused'
  readonly status: number
  readonly reason: string
  readonly message: string
}

export interface IncompleteRequest {
  readonly outcome: 'incomplete'
  readonly needs: 'head' | 'body'
}

export type RepairResult<Own extends string = never> = AcceptedRequest<Own> | RefusedRequest | IncompleteRequest

/** A result with what lies behind it, for `explain`. */
export interface Reading {
  readonly result: RepairResult<string>
  /** Undefined if the input ends inside the head. */
  readonly request?: Request
  /** Where the head ends in the input. */
  readonly headLength?: number
  /** The content as it was sent, as far as it goes. */
  readonly sent?: Buffer
  /** What follows the content in the input. */
  readonly behind?: Buffer
}

const refused = ({ status, reason, message }: Refusal): RefusedRequest => ({
  outcome: 'refused',
  status,
  reason,
  message,
})

/** Runs the proxy's readers and rules over the first request in `input`. The end of the input is a quiet client. */
export function readWhole(input: Buffer, policy: Policy, limits: RequestLimits): Reading {
  const reader = new HeadReader(limits)
  const arrival = new Arrival(reader, policy, limits, true)
  const head = arrival.read(input, Number.POSITIVE_INFINITY)
  if (reader.inJunk && !policy.dropsJunk && head === undefined) return { result: refused(refusal('bad-method')) }
  if (head === undefined) return { result: { outcome: 'incomplete', needs: 'head' } }
  const { request, refusal: ofHead } = head
  const { rest, replaced } = arrival
  // A plugin may have rewritten the body too, and then nothing tells where the client's head ended.
  const headLength = !replaced || input.subarray(-rest.length).equals(rest) ? input.length - rest.length : input.length
  const measured = ofHead ?? request.measurement?.read(rest, true)
  if (measured instanceof Refusal) return { result: refused(measured), request, headLength }

  const content = bodyReader(request.framing, limits.head)
  const sent = content.read(rest, 0)
  if (sent instanceof Refusal) return { result: refused(sent), request, headLength }
  const consumed = replaced ? input.length : headLength + content.offset
  const behind = input.subarray(consumed)
  return { result: withBody(request, sent, content.done, consumed), request, headLength, sent, behind }
}

function withBody(request: Request, sent: Buffer, done: boolean, consumed: number): RepairResult<string> {
  const tooLarge = (request.framing === 'chunked' ? sent.length : request.framing) > request.limits.bufferedBody
  if (tooLarge && request.hold === 'to-act') return refused(refusal('body-too-large'))
  if (!done) return { outcome: 'incomplete', needs: 'body' }
  let body: Buffer | Refusal = sent
  if (request.hold !== undefined) body = tooLarge ? (abandonIntent(request) ?? sent) : finishIntent(request, sent)
  return body instanceof Refusal ? refused(body) : accepted(request, body, consumed)
}

function accepted(request: Request, body: Buffer, consumed: number): AcceptedRequest<string> {
  const { method, target, rulings } = request
  const version = request.http10 ? 'HTTP/1.0' : 'HTTP/1.1'
  const needsHost = request.host === undefined && !request.http10
  const fields = needsHost ? withField(request.fields, 'Host', hostOf(upstreamOf(request))) : request.fields
  const head = `${method} ${target} ${version}\r\n${fields.map(fieldLine).join('')}\r\n`
  const [open, close] = request.framing === 'chunked' ? chunkFraming(body.length) : ['', '']
  return {
    outcome: rulings.repairs.length > 0 ? 'repaired' : 'clean',
    method,
    target,
    version,
    headers: fields.map(({ name, value }) => [name, value]),
    body,
    bytes: Buffer.concat([Buffer.from(head + open, 'latin1'), body, Buffer.from(close)]),
    rules: rulings.repairs,
    observed: rulings.observed,
    skipped: rulings.skipped,
    route: request.route.name,
    closes: rulings.closes,
    ...(rulings.response && { response: { ...rulings.response, body: Buffer.from(rulings.response.body, 'latin1') } }),
    consumed,
  }
}

/** What stands before and behind a body that is sent as one chunk. */
export const chunkFraming = (length: number): [string, string] =>
  length === 0 ? ['', '0\r\n\r\n'] : [`${length.toString(16)}\r\n`, '\r\n0\r\n\r\n']

const hostOf = (upstream: string | undefined): string => (upstream && new URL(upstream).host) || 'localhost'
