// The parameter rules. Each covers the query and a form body, and changes no other byte.
import { isUtf8 } from 'node:buffer'
import { EMPTY, PERCENT } from '../../http/bytes.js'
import { pathOf } from '../../http/target.js'
import type { RuleName, RuleOptions, SkipReason } from '../catalogue.js'
import type { Findings } from '../findings.js'
import { transcode } from '../formats/charset.js'
import { decode, escapeAt, hexPairAt, Pairs, PLUS } from '../formats/pairs.js'
import type { Request } from '../request.js'

/** Repairs the pair under the cursor, or says why it cannot. */
type PairRule = (pair: Pairs, options: RuleOptions) => SkipReason | undefined

const SEMICOLON = 0x3b
const NAMES_KEPT = 5
const NAME_LIMIT = 64

const covers = ({ params }: RuleOptions, pair: Pairs): boolean =>
  params === '*' || params?.includes('*') === true || params?.includes(pair.name) === true

function semicolon(pair: Pairs, options: RuleOptions): undefined {
  for (let at = pair.start; at < pair.end; at++) {
    if (pair.bytes[at] === SEMICOLON) pair.replace(at, at + 1, options.as === 'separator' ? '&' : '%3B')
  }
}

function barePercent(pair: Pairs): undefined {
  for (let at = pair.start; at < pair.end; at++) {
    if (pair.bytes[at] === PERCENT && escapeAt(pair.bytes, at) === -1) pair.replace(at, at + 1, '%25')
  }
}

function charset(pair: Pairs, { from = '' }: RuleOptions): SkipReason | undefined {
  const valid = transcode(pair, pair.start, pair.equals, from) && transcode(pair, pair.valueStart, pair.end, from)
  return valid ? undefined : 'invalid-in-charset'
}

const isSecondLayer = (bytes: Buffer, at: number): boolean =>
  escapeAt(bytes, at) === PERCENT && hexPairAt(bytes, at + 3) !== -1

function removeLayer(pair: Pairs, start: number, end: number): void {
  for (let at = start; at < end; at++) if (isSecondLayer(pair.bytes, at)) pair.replace(at, at + 3, '%')
}

function doubleEncoding(pair: Pairs, options: RuleOptions): SkipReason | undefined {
  let at = pair.valueStart
  while (at < pair.end && !isSecondLayer(pair.bytes, at)) at++
  if (at === pair.end || !covers(options, pair)) return undefined
  const trial = new Pairs(pair.bytes.subarray(pair.valueStart, pair.end))
  removeLayer(trial, 0, trial.bytes.length)
  if (!isUtf8(decode(trial.result()))) return 'not-utf8'
  removeLayer(pair, at, pair.end)
  return undefined
}

function literalPlus(pair: Pairs, options: RuleOptions): undefined {
  let at = pair.valueStart
  while (at < pair.end && pair.bytes[at] !== PLUS) at++
  if (at === pair.end || !covers(options, pair)) return
  for (; at < pair.end; at++) if (pair.bytes[at] === PLUS) pair.replace(at, at + 1, '%2B')
}

/** In order: pairs are split first, and names are UTF-8 by the time that they are matched. */
const PAIR_RULES = {
  semicolon,
  'form-bare-percent': barePercent,
  charset,
  'double-encoding': doubleEncoding,
  'literal-plus': literalPlus,
} as const satisfies Partial<Record<RuleName, PairRule>>

type ParamRule = keyof typeof PAIR_RULES
export const PARAM_RULES = Object.keys(PAIR_RULES) as ParamRule[]

/** Returns the rewritten bytes, or undefined if the rule must leave the whole request alone. */
function rewrite(rule: ParamRule, bytes: Buffer, findings: Findings): Buffer | undefined {
  if (bytes.length === 0) return bytes
  const repairPair: PairRule = PAIR_RULES[rule]
  const options = findings.rules[rule]
  const pairs = new Pairs(bytes)
  let noted = 0
  while (pairs.next()) {
    const before = pairs.replacements
    const skipped = repairPair(pairs, options)
    if (skipped !== undefined) findings.skip(rule, skipped)
    // One value that is invalid shows that the charset is the wrong one, for the other values too.
    if (skipped === 'invalid-in-charset') return undefined
    if (pairs.replacements > before && noted++ < NAMES_KEPT) noteName(pairs, findings.params)
  }
  return pairs.result()
}

/** A piece with no `=`, or with a very long name, may well be a value. */
function noteName(pair: Pairs, names: string[]): void {
  if (pair.equals === pair.end || pair.equals - pair.start > NAME_LIMIT || names.length === NAMES_KEPT) return
  const name = pair.bytes.toString('latin1', pair.start, pair.equals)
  if (!names.includes(name)) names.push(name)
}

/** Repairs the request's query in place, and returns the form: the same buffer if it is unchanged. */
export function repairParams(request: Request, sentForm: Buffer | undefined): Buffer | undefined {
  const { findings } = request
  const path = pathOf(request.target)
  const sentQuery = Buffer.from(request.target.slice(path.length + 1), 'latin1')
  let query: Buffer = sentQuery
  let form = sentForm ?? EMPTY
  for (const rule of PARAM_RULES) {
    if (!findings.isOn(rule)) continue
    const newQuery = rule === 'form-bare-percent' ? query : rewrite(rule, query, findings)
    const newForm = newQuery && rewrite(rule, form, findings)
    if (newQuery && newForm && (newQuery !== query || newForm !== form) && findings.found(rule)) {
      query = newQuery
      form = newForm
    }
  }
  if (query !== sentQuery) request.target = `${path}?${query.toString('latin1')}`
  return sentForm && form
}
