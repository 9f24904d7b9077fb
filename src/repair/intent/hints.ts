// Guesses at what an intent rule might fix. They are shown to the operator, and never applied.
import { isUtf8 } from 'node:buffer'
import { type Field, firstValue } from '../../http/fields.js'
import { pathOf } from '../../http/target.js'
import { printable, shorten } from '../../text/printable.js'
import type { RuleName, RuleOptions } from '../catalogue.js'
import { transcode } from '../formats/charset.js'
import { isJson, looksLikeJson } from '../formats/json.js'
import { jsonToForm } from '../formats/json-to-form.js'
import { decode, Pairs } from '../formats/pairs.js'
import { bodyType, isForm } from './runner.js'

export interface Hint {
  /** Absent when only the client can fix it. */
  readonly rule?: RuleName
  readonly options?: RuleOptions
  readonly message: string
}

const WORTH_A_LOOK = /[+;]|%(?:25|23|7B|[89A-F])|^[^?]*=/i
const TEMPLATE = /\$?(?:%7B){1,2}[A-Z_][\w.-]{0,40}(?:%7D){1,2}/gi
const PHONE_OR_OFFSET = /^\+\d{6,15}$|\d\d(?::|%3A)\d\d(?:\.\d+)?\+\d\d(?::|%3A)?\d\d$/i
const LIKELY_CHARSETS = ['gbk', 'shift_jis', 'windows-1252']
const PAIRS_LOOKED_AT = 200
const VALUE_LOOKED_AT = 65_536

/** Words joined by `+` use base64's letters too, so this wants padding, or a long run in mixed case. */
function looksLikeBase64(value: string): boolean {
  const text = value
    .replace(/%2F/gi, '/')
    .replace(/%3D/gi, '=')
    .replace(/%0[AD]/gi, '')
  if (!/^[A-Za-z\d+/]+={0,2}$/.test(text)) return false
  if (text.endsWith('=')) return true
  return text.length >= 16 && text.split('+').some((run) => run.length >= 10 && /[a-z\d][A-Z]|[A-Z]{6}/.test(run))
}

/** The first likely charset in which the bytes are valid. A lone high byte among ASCII speaks for a Western one. */
function guessCharset(piece: Buffer): string | undefined {
  const western = !/[\x80-\xff]{2}/.test(decode(piece).toString('latin1'))
  const candidates = western ? LIKELY_CHARSETS.toReversed() : LIKELY_CHARSETS
  return candidates.find((charset) => transcode(new Pairs(piece), 0, piece.length, charset))
}

function pairHints(pair: Pairs): Hint[] {
  const { bytes, start, equals, valueStart, end } = pair
  const hints: Hint[] = []
  const value = bytes.toString('latin1', valueStart, Math.min(end, valueStart + VALUE_LOOKED_AT))
  const piece = bytes.subarray(start, end)
  const name = equals === end ? 'A parameter' : `"${shorten(printable(bytes.toString('latin1', start, equals)), 64)}"`
  if (value.includes('+') && (PHONE_OR_OFFSET.test(value) || looksLikeBase64(value))) {
    const message = `${name} looks like base64, a phone number or a time offset. The server reads its + as a space.`
    hints.push({ rule: 'literal-plus', options: { params: [pair.name] }, message })
  }
  // An encoded URL rightly holds a second layer, inside its own query.
  const isUrl = /^(?:https?%3A)?%2F/i.test(value)
  if (/%25[\dA-F]{2}/i.test(value) && !isUrl && isUtf8(decode(decode(bytes, valueStart, end)))) {
    const message = `${name} looks percent-encoded twice. The server reads escapes in place of the text.`
    hints.push({ rule: 'double-encoding', options: { params: [pair.name] }, message })
  }
  const from = isUtf8(decode(piece)) ? undefined : guessCharset(piece)
  if (from !== undefined) {
    const message = `${name} is not UTF-8. It is valid in ${from}, which is a guess: check the client's charset.`
    hints.push({ rule: 'charset', options: { from }, message })
  }
  if (piece.includes(';')) {
    const as = /;[\w.-]+=/.test(value) ? 'separator' : 'data'
    hints.push({ rule: 'semicolon', options: { as }, message: `${name} holds a ;. Go drops such a pair.` })
  }
  return hints
}

function paramHints(bytes: Buffer): Hint[] {
  const hints: Hint[] = []
  const pairs = new Pairs(bytes)
  for (let count = 0; count < PAIRS_LOOKED_AT && pairs.next(); count++) hints.push(...pairHints(pairs))
  return hints
}

/** Hints about a target after its repair. `rules` are those that repaired it. */
export function targetHints(target: string, rules: readonly RuleName[]): Hint[] {
  if (!WORTH_A_LOOK.test(target)) return []
  const path = pathOf(target)
  const hints = paramHints(Buffer.from(target.slice(path.length + 1), 'latin1'))
  if (rules.includes('target-hash')) {
    hints.push({ rule: 'strip-fragment', message: 'The # is kept as data. It may be a fragment sent by mistake.' })
  }
  if (path === target && /^[^;=]+=[^=]/.test(path.slice(path.lastIndexOf('/') + 1))) {
    hints.push({ rule: 'missing-question-mark', message: 'The last segment looks like a query that lacks its ?.' })
  }
  for (const template of new Set(target.match(TEMPLATE))) {
    const message = `${decodeURIComponent(template)} looks like an unfilled template. Only the client can fix that.`
    hints.push({ message })
  }
  return hints
}

/** Hints about a body as it would be forwarded. */
export function bodyHints(fields: readonly Field[], body: Buffer): Hint[] {
  const hints: Hint[] = []
  if (firstValue(fields, 'transfer-encoding') !== undefined) {
    hints.push({ rule: 'buffer-chunked', message: 'The body is chunked. Django under WSGI reads it as empty.' })
  }
  if (body.length === 0 || firstValue(fields, 'content-encoding') !== undefined) return hints
  const type = bodyType(fields)
  if (type === 'json' && typeof jsonToForm(body, undefined) !== 'string') {
    hints.push({ rule: 'json-to-form', message: 'The body is flat JSON. A handler that wants a form finds it empty.' })
  } else if (type !== 'json' && type !== 'other' && looksLikeJson(body) && isJson(body)) {
    hints.push({ rule: 'json-content-type', message: 'The body is JSON, but is not labelled as JSON.' })
  } else if (type === 'form' && isForm(body)) {
    if (/%(?![\dA-F]{2})/i.test(body.toString('latin1'))) {
      hints.push({ rule: 'form-bare-percent', message: 'The form holds a bare %. Go drops such a pair.' })
    }
    hints.push(...paramHints(body))
  }
  return hints
}
