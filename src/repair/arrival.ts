// The start of a request where a rule may move its end before the head is settled. The proxy and the library both
// drive this: they say how long the client has been silent, and it says how much silence it wants to hear of.
import { EMPTY } from '../http/bytes.js'
import type { HeadReader } from '../http/head-reader.js'
import { asRefusal, Refusal } from '../http/refusal.js'
import { readDuration } from '../text/quantities.js'
import { blankRequest, type HeadResult, repairHead } from './head.js'
import type { BytesRule, FinishedRequest, SilenceRule } from './intent/rule.js'
import unfinishedRequest from './intent/rules/unfinished-request.js'
import { Run } from './intent/runner.js'
import type { Request, RequestLimits } from './request.js'
import type { Policy } from './routes/policy.js'
import { infoOf } from './rule-info.js'
import { Rulings } from './rulings.js'

/**
 * Only the route knows its `wait`, and an unfinished head has to be parsed to learn its route. That is done after a
 * pause that grows with the head, so that a trickling client cannot have a large one parsed again and again.
 */
const FIRST_LOOK_MS = 10
const BYTES_A_MS = 16

const waitOf = ({ rules }: Rulings, name: string): number => readDuration(rules[name]?.wait ?? '1s') as number

/** A request whose head never ended. If it lacks only the blank line it is read, so that discovery can name that. */
export function brokenOffRequest(reader: HeadReader, policy: Policy, limits: RequestLimits): Request {
  const head = reader.brokenOff()
  const lacksOnlyEnd = (unfinishedRequest as SilenceRule).finish(head, EMPTY) !== undefined
  return lacksOnlyEnd ? repairHead(head, policy, limits).request : blankRequest(policy, head)
}

export class Arrival {
  /** After `read`: the bytes that are not used yet. */
  rest = EMPTY
  /** After `read`: whether `rest` is a rule's work, and not just the end of what was given. */
  replaced = false
  /** After `read`: how many milliseconds of silence it wants to hear of, by `read` or, with a head, by `onSilence`. */
  wait: number | undefined
  /** Set when the client has closed its side, so that no more is waited for. */
  closed = false
  private plugins: readonly BytesRule[]
  /** How many bytes the first of `plugins` has seen. */
  private shown = -1
  /** What the rules did before there was a request to note it in. */
  private readonly early: Rulings
  private readonly finisher: SilenceRule | undefined
  private whole: HeadResult | undefined
  private size = 0
  private patient = true

  /** `first` says that this is the first request of its connection. */
  constructor(
    private readonly reader: HeadReader,
    private readonly policy: Policy,
    private readonly limits: RequestLimits,
    first: boolean,
  ) {
    this.early = new Rulings(policy.fallback.rules)
    this.plugins = first ? policy.anywhere.bytes : []
    this.finisher = policy.anywhere.silence[0]
  }

  static isNeeded({ anywhere }: Policy, first: boolean): boolean {
    return anywhere.silence.length > 0 || (first && anywhere.bytes.length > 0)
  }

  /** Takes `rest` and what has come since, and the milliseconds since the last byte. Undefined asks for more. */
  read(bytes: Buffer, silence: number): HeadResult | undefined {
    this.rest = bytes
    this.replaced = false
    this.wait = undefined
    let result: HeadResult | undefined
    try {
      result = this.askPlugins(silence) ? this.readHead(silence) : undefined
    } catch (thrown) {
      result = { request: blankRequest(this.policy, this.reader.head), refusal: asRefusal(thrown) }
    }
    if (result !== undefined) this.credit(result.request.rulings)
    return result
  }

  /** From now on nothing is held back for a rule. */
  stopWaiting(): void {
    this.patient = false
    this.plugins = []
  }

  /** The client stayed silent behind a head that an observing rule would have finished. */
  onSilence(): void {
    const { finisher, whole } = this
    if (finisher === undefined || whole === undefined) return
    if (!this.mayHaveGivenUp(whole.request, finisher.finish(whole.request.sentHead, this.rest)))
      whole.request.rulings.found(finisher.name, infoOf(finisher))
  }

  /**
   * A quiet client waits for an answer, while one that has closed may have broken off. So that one's request is finished
   * only if its length shows the body to be whole, or if it only reads.
   */
  private mayHaveGivenUp({ method }: Request, finished: FinishedRequest | undefined): boolean {
    return this.closed && !finished?.body.length && method !== 'GET' && method !== 'HEAD'
  }

  /** Adds what was found before the head was read. */
  credit(rulings: Rulings): void {
    const { repairs, observed, skipped, pluginFaults, closes } = this.early
    rulings.repairs.unshift(...repairs)
    rulings.observed.unshift(...observed)
    rulings.skipped.unshift(...skipped)
    if (pluginFaults.length > 0) rulings.pluginFaults = [...pluginFaults, ...rulings.pluginFaults]
    rulings.closes ||= closes
  }

  /** Returns whether all of them have had their say. Each gets what the one before it left. */
  private askPlugins(silence: number): boolean {
    for (const rule of this.plugins) {
      if (!this.askPlugin(rule, silence)) return false
      this.plugins = this.plugins.slice(1)
      this.shown = -1
    }
    return true
  }

  private askPlugin(rule: BytesRule, silence: number): boolean {
    const { early, limits, rest } = this
    const bytes = rest.subarray(0, limits.head)
    const run = new Run(early, limits).of(rule)
    const ask = (quiet: boolean): Buffer | 'wait' | undefined =>
      rule.apply(bytes, quiet, early.rules[rule.name] ?? {}, run)
    let answer = rest.length === this.shown ? 'wait' : ask(false)
    this.shown = rest.length
    if (answer === 'wait' && rest.length > limits.head) answer = run.skip('too-large')
    if (answer === 'wait') {
      // An observing rule delays nothing, so it has to do with what has come.
      const wait = early.rules[rule.name]?.mode === 'observe' ? 0 : waitOf(early, rule.name)
      if (silence < wait) return this.awaitSilence(wait) ?? false
      answer = ask(true)
    }
    if (Buffer.isBuffer(answer) && early.found(rule.name, infoOf(rule))) {
      this.replace(Buffer.concat([answer, rest.subarray(bytes.length)]))
    }
    return true
  }

  private readHead(silence: number): HeadResult | undefined {
    const { reader, finisher } = this
    if (this.whole === undefined) {
      const raw = reader.read(this.rest, 0)
      this.rest = this.rest.subarray(reader.offset)
      this.size += reader.offset
      if (raw instanceof Refusal) throw raw
      this.whole = raw && repairHead(raw, this.policy, this.limits)
    }
    if (finisher === undefined || !this.patient) return this.whole
    if (this.whole !== undefined) return this.holdWhole(finisher, this.whole, silence)
    const firstLook = FIRST_LOOK_MS + this.size / BYTES_A_MS
    return silence < firstLook ? this.awaitSilence(firstLook) : this.finish(finisher, silence)
  }

  /** A head that has its blank line is held back only while the body that it states is missing. */
  private holdWhole(rule: SilenceRule, whole: HeadResult, silence: number): HeadResult | undefined {
    const { rulings, sentHead, framing } = whole.request
    const { rest } = this
    if ((framing === 0 && whole.refusal === undefined) || !rulings.isOn(rule.name)) return whole
    if (rest.length > this.limits.head || !rule.mayFinish(sentHead, rest)) return whole
    const wait = waitOf(rulings, rule.name)
    if (silence >= wait) return this.finish(rule, silence) ?? (this.wait === undefined ? whole : undefined)
    if (rulings.rules[rule.name]?.mode !== 'observe') return this.awaitSilence(wait)
    if (rule.finish(sentHead, rest) !== undefined) this.awaitSilence(wait)
    return whole
  }

  /** The request as it is if no more of it comes, where the route that it then takes says to repair. */
  private finish(rule: SilenceRule, silence: number): HeadResult | undefined {
    const { early, reader } = this
    const finished = rule.finish(this.whole === undefined ? reader.brokenOff() : reader.head, this.rest)
    if (finished === undefined) return undefined
    const result = repairHead(finished.head, this.policy, this.limits)
    const { request } = result
    if (!request.rulings.isOn(rule.name) || this.mayHaveGivenUp(request, finished)) return undefined
    const wait = waitOf(request.rulings, rule.name)
    if (silence < wait) return this.awaitSilence(wait)
    early.rules = request.rulings.rules
    try {
      if (!early.found(rule.name, infoOf(rule))) return undefined
    } catch (thrown) {
      return { request, refusal: asRefusal(thrown) }
    }
    // The end is settled, and no other rule is to wait for more.
    request.measurement = undefined
    this.replace(finished.body)
    return result
  }

  private awaitSilence(wait: number): undefined {
    this.wait = wait
  }

  private replace(bytes: Buffer): void {
    this.rest = bytes
    this.replaced = true
  }
}
