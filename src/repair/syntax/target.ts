import type { Field } from '../../http/fields.js'
import { refusal } from '../../http/refusal.js'
import { queryOf } from '../../http/target.js'
import { foreignCharset, isForeignCharset } from '../formats/charset.js'
import { charsetParams, needsLabel } from '../formats/charset-labels.js'
import { bodyTypeOf } from '../formats/media-type.js'
import type { Rulings } from '../rulings.js'
import type { RequestLine } from './request-line.js'
import type { SyntaxRuleName } from './rules.js'
import { escapeTarget, hasWidePercentU } from './target-bytes.js'

export interface OriginForm {
  readonly target: string
  /** The host of an absolute target. */
  readonly authority: string | undefined
  readonly missingSlash: boolean
}

/** What was found in a target, before the modes of its route are known. */
export interface TargetReading {
  readonly missingSlash: boolean
  readonly unescaped: string
  /** The target with every byte rule applied, and those rules. */
  readonly escaped: string
  readonly found: readonly SyntaxRuleName[]
}

const ABSOLUTE = /^https?:\/\/([^/?#]*)(.*)$/is
const SCHEME = /^[a-z][a-z0-9+.-]*:/i
const STARTS_WITH_DOT_SEGMENT = /^(?:\.|%2e){1,2}(?:[/?;]|$)/i

/** Brings the target into origin form: RFC 9112 3.2. */
export function originForm({ target, standardMethod }: RequestLine): OriginForm {
  if (target.includes('\0')) throw refusal('nul-in-target')
  if (target[0] === '/' || (target === '*' && standardMethod === 'OPTIONS')) {
    return { target, authority: undefined, missingSlash: false }
  }
  const [, authority, rest] = ABSOLUTE.exec(target) ?? []
  if (rest === undefined) {
    // `../x` is relative to a base that only the client knows, and a slash would turn it into a dot segment.
    const unclear = target === '*' || SCHEME.test(target) || STARTS_WITH_DOT_SEGMENT.test(target)
    if (unclear || standardMethod === undefined) throw refusal('bad-target')
    return { target: `/${target}`, authority: undefined, missingSlash: true }
  }
  // RFC 9112 3.2.4: an OPTIONS whose absolute target has no path is about the whole server.
  if (rest === '' && standardMethod === 'OPTIONS') return { target: '*', authority, missingSlash: false }
  return { target: rest[0] === '/' ? rest : `/${rest}`, authority, missingSlash: false }
}

/**
 * Whether the UTF-8 that `%uXXXX` becomes would be read as another charset. Django decodes the query by the one in the
 * Content-Type, and some applications by one in a param. The rule `charset` makes both say UTF-8, where it can.
 */
function wouldGarblePercentU(
  { unescaped, escaped }: TargetReading,
  fields: readonly Field[],
  { rules }: Rulings,
): boolean {
  if (!hasWidePercentU(queryOf(unescaped))) return false
  const query = Buffer.from(queryOf(escaped), 'latin1')
  const charset = charsetParams(query).find(isForeignCharset) ?? foreignCharset(fields)
  if (charset === undefined) return false
  const { kind, codings } = bodyTypeOf(fields)
  const relabels = rules.charset?.mode === 'repair' && (kind === 'form' || kind === 'json') && codings.length === 0
  return !relabels || needsLabel(query, charset)
}

/** Applies the byte rules in their modes on the route, which may leave some bytes as they were. */
export function repairTarget(reading: TargetReading, fields: readonly Field[], rulings: Rulings): string {
  if (reading.missingSlash) rulings.found('target-missing-slash')
  let leave: SyntaxRuleName[] | undefined
  for (const rule of reading.found) {
    const garbles =
      rule === 'target-percent-u' &&
      rulings.rules[rule]?.mode !== 'reject' &&
      wouldGarblePercentU(reading, fields, rulings)
    if (garbles) rulings.skip(rule, 'other-charset')
    if (garbles || !rulings.found(rule)) leave = [...(leave ?? []), rule]
  }
  return leave === undefined ? reading.escaped : escapeTarget(reading.unescaped, leave).target
}
