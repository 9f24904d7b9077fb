// The lines that are written about one request.
import { isUtf8 } from 'node:buffer'
import type { Example } from '../../../page/api.js'
import type { Config } from '../../config/resolve.js'
import type { Refusal } from '../../http/refusal.js'
import { maskRequest } from '../../mask/request-bytes.js'
import { plainText, shownPath, shownTarget } from '../../mask/target.js'
import { decode } from '../../repair/formats/pairs.js'
import type { Request } from '../../repair/request.js'
import { printable, shorten } from '../../text/printable.js'
import { captureLimit } from '../output/capture-file.js'
import { startOf } from './example.js'
import type { LogSink } from './log-sink.js'
import { type RequestRecord, rulesTried } from './record.js'

const NOT_UTF8 =
  'escaped bytes in the target that are not UTF-8, which the upstream may read as U+FFFD; turn on the charset rule to convert them'

/** Masking takes the proxy's time, so a flood of refusals is captured only in part. */
const CAPTURED_BYTES_A_SECOND = 256 * 1024

const idOf = ({ id }: RequestRecord): string | undefined => id && printable(shorten(id, 200))

/** Whether raw bytes that are no UTF-8 were escaped, and then left unconverted. */
export function escapedOtherCharset({ sentTarget, target }: Request): boolean {
  return !isUtf8(Buffer.from(sentTarget, 'latin1')) && !isUtf8(decode(Buffer.from(target, 'latin1')))
}

export class RequestLog {
  private showValues = false
  /** Masking is slow, so a process stops once it has made as much as the capture file holds. */
  private captureRoom = 0
  private second = { end: 0, captured: 0, leftOut: 0 }

  constructor(private readonly log: LogSink) {}

  configure({ showValues, capture }: Config): void {
    this.showValues = showValues
    this.captureRoom = captureLimit(capture)
  }

  tick(now: number): void {
    const { end, leftOut: dropped } = this.second
    if (now < end) return
    if (dropped > 0) this.log('warn', { dropped }, `left ${dropped} requests out of the capture file: too many at once`)
    this.second = { end: now + 1000, captured: 0, leftOut: 0 }
  }

  describe(request: Request): { method: string; path: string; route: string } {
    const { method, sent } = startOf(request)
    return { method, path: shownPath(request.target || sent, this.showValues), route: request.route.name }
  }

  access(record: RequestRecord, client: string, outcome: string): void {
    const { request, refusal, status, peer, rescue } = record
    const { repairs: rules, observed } = request.rulings
    const { method, path, route } = this.describe(request)
    const target = shownTarget(startOf(request).sent, this.showValues)
    const seconds = Math.round(record.seconds * 1e6) / 1e6
    const reason = refusal?.reason
    const line = {
      id: idOf(record),
      method,
      path,
      target,
      status,
      seconds,
      outcome,
      route,
      client,
      peer,
      rules,
      observed,
      reason,
      rescue: rescue && { first: rescue.status, second: rescue.secondStatus, rules: rulesTried(record) },
    }
    this.log('access', line, 'request')
  }

  repaired(record: RequestRecord, { time: _, changes: __, found: ___, before, after, ...facts }: Example): void {
    const { path } = this.describe(record.request)
    const line = {
      ...facts,
      path,
      before: plainText(before),
      after: plainText(after),
      peer: record.peer,
      id: idOf(record),
    }
    this.log('info', line, facts.rules.length > 0 ? 'repaired' : 'observed')
  }

  refused(record: RequestRecord, { reason, status, message }: Refusal, client: string): void {
    const line = {
      reason,
      status,
      cause: message,
      ...this.describe(record.request),
      client,
      peer: record.peer,
      id: idOf(record),
    }
    this.log('warn', line, 'refused')
  }

  skipped(request: Request, rule: string, reason: string): void {
    const fault = request.rulings.pluginFaults.find((one) => one.rule === rule)
    // What a plugin throws may quote the client.
    const detail = this.showValues ? fault?.detail : undefined
    const line = { rule, reason, cause: fault?.cause, detail, ...this.describe(request) }
    this.log(fault === undefined ? 'info' : 'warn', line, 'rule skipped')
  }

  otherCharset(record: RequestRecord, client: string): void {
    this.log('warn', { rule: 'charset', ...this.describe(record.request), client, peer: record.peer }, NOT_UTF8)
  }

  capture(record: RequestRecord, { reason, status }: Refusal, client: string): void {
    const { sent, peer } = record
    if (sent === undefined || sent.length === 0 || this.captureRoom <= 0) return
    if (this.second.captured >= CAPTURED_BYTES_A_SECOND) {
      this.second.leftOut++
      return
    }
    this.second.captured += sent.length
    this.captureRoom -= sent.length
    const request = maskRequest(sent.toString('latin1'), this.showValues)
    this.log('capture', { time: new Date().toISOString(), reason, status, peer, client, id: idOf(record), request }, '')
  }
}
