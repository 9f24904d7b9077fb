import { type Field, withField, without } from '../../http/fields.js'
import { isBodiless, isEventStream, type ResponseHead } from '../../http/response.js'
import type { UpstreamFault } from '../../observe/record/record.js'
import { type AnswerResult, editedHead, unfitForPlugins } from '../../repair/intent/answers.js'
import type { AnswerRule, WholeAnswer } from '../../repair/intent/rule.js'
import type { SkipReason } from '../../repair/intent/skips.js'
import type { Request } from '../../repair/request.js'
import type { Ticket } from '../rewrite/rule-thread.js'
import type { Runtime } from '../runtime.js'
import { Call, type Outbound, type ResponseSink } from '../upstream/call.js'
import type { Upstream } from '../upstream/upstream.js'
import { AnswerWatch } from './answer-watch.js'
import type { ClientSide, Switched } from './client-side.js'
import { HeadMeasure } from './head-measure.js'
import { HeldBody } from './held-body.js'

const BUFFER_RESPONSE = 'buffer-response'
/** A held answer is written in parts of this size. Each finished part shows that a slow client is still reading. */
const WRITE_SIZE = 256 * 1024

/**
 * - `passing`: what comes goes on to the client, behind the backlog.
 * - `holding`: the head waits until the body is whole.
 * - `copying`: the answer goes on as it comes, and a copy is kept for a plugin that observes.
 * - `finishing`: the answer is whole, and waits for a plugin that repairs, or for the GET that measures a HEAD.
 */
type Phase = 'passing' | 'holding' | 'copying' | 'finishing'

const withLength = (head: ResponseHead, length: number): ResponseHead => ({
  ...head,
  fields: withField(without(head.fields, 'trailer'), 'Content-Length', `${length}`),
  length,
})

/** Stands between the upstream and an exchange whose route has answer rules, and holds the answer if one needs it whole. */
export class AnswerBuffer implements ResponseSink {
  /** Set when the answer has ended, if plugins only observe it. */
  watch: AnswerWatch | undefined
  private phase: Phase = 'passing'
  private readonly rules: readonly AnswerRule[]
  /** The rules for which this answer's body is kept. */
  private readers: readonly AnswerRule[] = []
  private head: ResponseHead | undefined
  private readonly body: HeldBody
  /** What has been released, and waits for the client. */
  private readonly backlog: Buffer[] = []
  /** Set when the upstream's answer has ended before the backlog has. */
  private trailers: readonly Field[] | undefined
  private callWithGet: ((sink: ResponseSink) => Call) | undefined
  private pending: Pick<Ticket, 'cancel'> | undefined

  constructor(
    private readonly sink: ResponseSink & { readonly request: Request; onProgress(): void },
    private readonly client: ClientSide,
    private readonly runtime: Runtime,
  ) {
    this.rules = sink.request.route.stages?.answer ?? []
    this.body = new HeldBody(client.shared.room, runtime.limits.bufferedTotal)
  }

  /** The request as these rules need it sent: a plugin gets its answer uncompressed. */
  prepare(upstream: Upstream, outbound: Outbound): Outbound {
    const fields = this.rewrites(this.rules) ? askingForIdentity(outbound.fields) : outbound.fields
    if (outbound.method === 'HEAD' && this.sink.request.framing === 0) {
      const get = { ...outbound, method: 'GET', fields, body: null, upgrade: undefined }
      this.callWithGet = (sink) => new Call(upstream, get, sink)
    }
    return { ...outbound, fields }
  }

  get holdsData(): boolean {
    return this.sink.holdsData !== false
  }

  onInterim(head: ResponseHead): void {
    this.sink.onInterim(head)
  }

  onHead(head: ResponseHead): void {
    this.head = head
    this.readers = this.rules.filter((rule) => this.reads(rule, head))
    if (this.readers.some((rule) => this.repairs(rule))) this.phase = 'holding'
    else {
      if (this.readers.length > 0) this.phase = 'copying'
      this.passHead(head)
    }
    this.sink.onProgress()
  }

  private repairs({ name }: AnswerRule): boolean {
    return this.sink.request.rulings.rules[name]?.mode === 'repair'
  }

  private rewrites(rules: readonly AnswerRule[]): boolean {
    return rules.some((rule) => rule.rewrite !== undefined && this.repairs(rule))
  }

  /** Whether the rule needs this answer whole. Where it would and cannot have it, that is counted. */
  private reads(rule: AnswerRule, head: ResponseHead): boolean {
    const { method, rulings } = this.sink.request
    const isPlugin = rule.rewrite !== undefined
    const hasBody = method !== 'HEAD' && !isBodiless(head.status)
    if (!isPlugin && (rule.name !== BUFFER_RESPONSE || !(hasBody || this.lacksLength(head)))) return false
    let reason: SkipReason | undefined
    if (isEventStream(head)) reason = 'event-stream'
    else if (hasBody && (head.length ?? 0) > this.sink.request.limits.bufferedBody) reason = 'too-large'
    else if (isPlugin) reason = unfitForPlugins(head)
    if (reason !== undefined) rulings.skip(rule.name, reason)
    else if (isPlugin || this.repairs(rule)) return true
    else rulings.found(rule.name)
    return false
  }

  /** Whether this is the answer to a HEAD that `buffer-response` is to measure. A plugin may change any length. */
  private lacksLength({ status, length }: ResponseHead): boolean {
    const isAsked = this.callWithGet !== undefined && this.sink.request.rulings.rules[BUFFER_RESPONSE].head === true
    return isAsked && (length === undefined || this.rewrites(this.rules)) && !isBodiless(status)
  }

  onData(chunk: Buffer): boolean {
    const { phase, body, backlog } = this
    if (phase === 'passing') {
      if (backlog.length === 0) return this.sink.onData(chunk)
      backlog.push(Buffer.from(chunk))
      return false
    }
    body.add(chunk)
    this.sink.onProgress()
    if (body.length > this.sink.request.limits.bufferedBody || !body.reserve()) {
      for (const { name } of this.readers) this.sink.request.rulings.skip(name, 'too-large')
      if (phase === 'holding') return this.release({ head: this.head as ResponseHead, body: body.take() })
      this.phase = 'passing'
      body.release()
    }
    return phase === 'holding' || this.sink.onData(chunk)
  }

  onEnd(trailers: readonly Field[]): void {
    const { phase } = this
    this.trailers = trailers
    if (phase === 'passing') {
      if (this.backlog.length === 0) this.drain()
      return
    }
    const answer = { head: this.head as ResponseHead, body: this.body.take() }
    const plugins = this.readers.filter((rule) => rule.rewrite !== undefined)
    this.phase = phase === 'holding' ? 'finishing' : 'passing'
    if (this.rewrites(plugins)) {
      this.rewrite(answer, plugins)
      return
    }
    if (phase === 'copying') this.body.release()
    if (plugins.length > 0)
      this.watch = new AnswerWatch(this.sink.request, plugins, this.client, this.runtime).start(answer)
    if (phase === 'holding') this.sendSized(answer)
    else this.drain()
  }

  /** Runs the plugins. Whatever goes wrong with them, the client gets the upstream's answer. */
  private rewrite(answer: WholeAnswer, plugins: readonly AnswerRule[]): void {
    const { request } = this.sink
    const { rulings } = request
    const adopt = (result: AnswerResult | undefined): void => {
      const made = result?.answer ?? answer
      const fits = this.body.reserveRewritten(made.body.length)
      if (result !== undefined && fits) Object.assign(rulings, result.rulings, { rules: rulings.rules })
      else for (const { name } of plugins) rulings.skip(name, fits ? 'plugin-failed' : 'too-large')
      this.sendSized(fits ? made : answer)
    }
    const ticket = this.client.shared.rewriter.rewriteAnswer(request, answer, this.client.peer.address, adopt)
    if (ticket !== undefined) this.pending = ticket
  }

  /** Releases a whole answer, with a length if `buffer-response` wants one. */
  private sendSized({ head, body }: WholeAnswer): void {
    const { method, rulings } = this.sink.request
    const send = (outcome?: number | SkipReason): void => {
      if (typeof outcome === 'string') rulings.skip(BUFFER_RESPONSE, outcome)
      const isSized = typeof outcome === 'number' && rulings.found(BUFFER_RESPONSE)
      this.release({ head: isSized ? withLength(head, outcome) : head, body })
    }
    if (!this.readers.some(({ name }) => name === BUFFER_RESPONSE) || isBodiless(head.status)) send()
    else if (method !== 'HEAD') send(body.length)
    else this.measure(head, (outcome) => send(outcome === head.length ? undefined : outcome))
  }

  /** Where a plugin repairs, the GET's answer goes through the rules as a client's would, but is not counted. */
  private measure(head: ResponseHead, done: (outcome: number | SkipReason) => void): void {
    const { rules, client, runtime } = this
    const request = { ...this.sink.request, method: 'GET', rulings: this.sink.request.rulings.blank() }
    const rewrites = this.rewrites(rules)
    const expected = rewrites ? editedHead(rules, head, request.rulings) : head
    const measure = new HeadMeasure(request, expected, request.limits.bufferedBody, done)
    const through = rewrites ? new AnswerBuffer(measure, client, runtime) : undefined
    this.pending = measure.start(this.callWithGet as (sink: ResponseSink) => Call, through)
  }

  onUpgrade(head: ResponseHead, upstream: Switched): void {
    this.sink.onUpgrade(editedHead(this.rules, head, this.sink.request.rulings), upstream)
  }

  onFailure(fault: UpstreamFault, cause: string): void {
    this.sink.onFailure(fault, cause)
  }

  /** Gives the client as much of the backlog as it takes. Returns whether the upstream may send more. */
  drain(): boolean {
    const { backlog, sink, trailers } = this
    if (this.phase !== 'passing') return true
    let keepsUp = true
    while (keepsUp && backlog.length > 0) keepsUp = sink.onData(backlog.shift() as Buffer)
    if (backlog.length > 0) return false
    this.close()
    if (trailers !== undefined) sink.onEnd(trailers)
    return keepsUp
  }

  close(): void {
    this.pending?.cancel()
    this.body.release()
    this.trailers = undefined
  }

  private passHead(head: ResponseHead): void {
    this.sink.onHead(editedHead(this.rules, head, this.sink.request.rulings))
  }

  private release({ head, body }: WholeAnswer): boolean {
    this.phase = 'passing'
    for (let at = 0; at < body.length; at += WRITE_SIZE) this.backlog.push(body.subarray(at, at + WRITE_SIZE))
    // The last part may wait in the socket after the room is given back, and must not keep the whole body alive.
    if (this.backlog.length > 1) this.backlog.push(Buffer.from(this.backlog.pop() as Buffer))
    this.passHead(head)
    return this.drain()
  }
}

/** Takes and gives names and values in turn. */
function askingForIdentity(fields: readonly string[]): string[] {
  const others = fields.filter((_, index) => fields[index - (index % 2)]?.toLowerCase() !== 'accept-encoding')
  return [...others, 'Accept-Encoding', 'identity']
}
