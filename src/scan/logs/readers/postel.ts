// Postel's own log. It masks values, so its verdicts are taken as they stand.
import { REFUSALS } from '../../../http/refusal.js'
import { RULES } from '../../../repair/catalogue.js'
import { shorten } from '../../../text/printable.js'
import { type Judged, type LeftOut, type LineReading, message } from '../reading.js'
import { statusOf } from '../text.js'
import { isObject, type Json } from '../values.js'

const format = 'postel'
const NAME = /^[a-z][a-z\d-]{0,63}$/
const NAMES_KEPT = 500
/** The rate limit reports once a second, in one line for each rule. */
const SAME_REPORT_MS = 500

/** What the requests of a rule's or reason's lines came to. `counted` is for those that need no counting. */
type Fate = NonNullable<LeftOut['outcome']> | 'counted' | 'mixed'

const shown = (value: unknown, absent: string): string =>
  typeof value === 'string' && value !== ''
    ? shorten(Buffer.from(value, 'latin1').toString().replace(/\p{C}/gu, '_'), 200)
    : absent

/** Reads one file. A line that says how many were left out is read by the lines before it. */
export class PostelReader {
  private readonly fates = new Map<string, Fate | undefined>()
  private report = { time: 0, repaired: 0 }

  read(json: unknown): LineReading | undefined {
    if (!isObject(json) || 'pid' in json) return undefined
    const msg = json.msg ?? json.message
    if (typeof msg !== 'string' || typeof json.time !== 'number') return undefined
    if (typeof json.about === 'string' && Number.isSafeInteger(json.suppressed)) {
      return this.leftOut(json.about, json.suppressed as number, json.time)
    }
    if (msg.startsWith('dropped ') && Number.isSafeInteger(json.dropped)) {
      return {
        kind: 'left-out',
        format,
        cause: 'dropped',
        lines: json.dropped as number,
        outcome: undefined,
        requests: 0,
      }
    }
    const aboutRequest = typeof json.route === 'string' && typeof json.path === 'string'
    if (aboutRequest && msg === 'request') return this.judged(json)
    if (aboutRequest && /^(?:repaired|observed|refused)$/.test(msg)) return this.detail(json)
    if (!aboutRequest && msg !== 'connection closed' && !(msg === 'listening' && 'listen' in json)) return undefined
    for (const reason of this.names([json.reason])) this.note(reason, 'counted')
    return message(format)
  }

  /** Rules of plugins have names of their own, so any is taken, up to a bound. */
  private names(list: unknown): string[] {
    const isName = (name: unknown): name is string => typeof name === 'string' && NAME.test(name)
    const names = Array.isArray(list) ? list.filter(isName) : []
    for (const name of names) if (!this.fates.has(name) && this.fates.size < NAMES_KEPT) this.fates.set(name, undefined)
    return names.map((name) => (this.fates.has(name) ? name : 'other'))
  }

  private note(name: string, fate: Fate): void {
    this.fates.set(name, (this.fates.get(name) ?? fate) === fate ? fate : 'mixed')
  }

  private judged(json: Json): Judged {
    return {
      kind: 'judged',
      format,
      repairs: this.names(json.rules),
      observed: this.names(json.observed),
      refusal: json.outcome === undefined || json.outcome === 'refused' ? this.names([json.reason])[0] : undefined,
      path: shown(json.path, '-'),
      client: shown(json.client, 'unknown'),
      status: statusOf(String(json.status)),
    }
  }

  /** A line about a repair or a refusal. With `accessLog` it has an id, and a `request` line counts its request. */
  private detail(json: Json): LineReading {
    const judged = this.judged(json)
    const counted = 'id' in json
    for (const rule of judged.repairs) this.note(rule, counted ? 'counted' : 'repaired')
    for (const rule of judged.observed) this.note(rule, counted ? 'counted' : 'observed')
    if (judged.refusal !== undefined) this.note(judged.refusal, counted ? 'counted' : 'refused')
    return counted ? message(format) : judged
  }

  private leftOut(cause: string, lines: number, time: number): LineReading {
    const fate = this.fates.get(cause)
    const isCause = fate !== undefined || Object.hasOwn(RULES, cause) || Object.hasOwn(REFUSALS, cause)
    if (!isCause || fate === 'counted') return message(format)
    const outcome = fate === 'mixed' ? undefined : fate
    if (Math.abs(time - this.report.time) > SAME_REPORT_MS) this.report = { time, repaired: 0 }
    // A request has one reason of refusal. With two rules it is in the count of each, so only the largest is sure.
    let requests = outcome === 'refused' ? lines : 0
    if (outcome === 'repaired') {
      requests = Math.max(0, lines - this.report.repaired)
      this.report.repaired += requests
    }
    return { kind: 'left-out', format, cause, lines, outcome, requests }
  }
}
