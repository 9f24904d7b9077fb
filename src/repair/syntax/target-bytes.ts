import { byteTable, escapeByte, escapeUtf8, hexValue, PERCENT } from '../../http/bytes.js'
import type { SyntaxRuleName } from './rules.js'

/** The rule for each byte that RFC 3986 does not allow in a path or query. */
const RULE_OF_BYTE = byteTable((char): SyntaxRuleName | undefined => {
  if (char === ' ') return 'target-space'
  if (char === '#') return 'target-hash'
  if (/[\x00-\x1f\x7f]/.test(char)) return 'target-control'
  if (/[\x80-\xff]/.test(char)) return 'target-non-ascii'
  if (/["<>\\^`{|}]/.test(char)) return 'target-unsafe'
  return /[[\]]/.test(char) ? 'target-bracket' : undefined
})

/** The bytes that the scan has to stop at. */
const NOTABLE = Uint8Array.from(RULE_OF_BYTE, (rule, byte) => Number(rule !== undefined || byte === PERCENT))

/** Finds the first byte that has a rule, sooner than the scan would. Most targets have none. */
const FAULT = /[^!$-;=?-Z_a-z~]|%(?![\da-fA-F]{2})/
const NO_RULES: readonly SyntaxRuleName[] = []

/** One `%uXXXX` that is no surrogate, or a pair of surrogates. */
const PERCENT_U = /%u[dD][89abAB][\da-fA-F]{2}%u[dD][c-fC-F][\da-fA-F]{2}|%u(?![dD][89a-fA-F])[\da-fA-F]{4}/y

export interface EscapedTarget {
  readonly target: string
  readonly found: readonly SyntaxRuleName[]
}

function percentUAt(target: string, at: number): string | undefined {
  PERCENT_U.lastIndex = at
  return PERCENT_U.exec(target)?.[0]
}

/** Whether a `%uXXXX` stands for a character past ASCII, whose bytes differ from charset to charset. */
export const hasWidePercentU = (text: string): boolean => /%u(?!00[0-7])[\da-fA-F]{4}/.test(text)

/** Every byte is escaped, even an ASCII one, so that `%u0026` cannot become a delimiter. */
function percentUToUtf8(escapes: string): string {
  const units = escapes.split('%u').slice(1)
  return escapeUtf8(String.fromCharCode(...units.map((hex) => Number.parseInt(hex, 16))))
}

/** Escapes what may not stand in a target, except for the rules in `leave`. A clean target is returned as it is. */
export function escapeTarget(target: string, leave?: readonly SyntaxRuleName[]): EscapedTarget {
  const first = target.search(FAULT)
  if (first === -1) return { target, found: NO_RULES }
  const found: SyntaxRuleName[] = []
  const queryStart = target.indexOf('?')
  // Joined once, because a string that is added to keeps 32 bytes for each piece while its request waits.
  let pieces: string[] | undefined
  let copied = 0
  for (let at = first; at < target.length; at++) {
    const byte = target.charCodeAt(at)
    if (NOTABLE[byte] === 0) continue
    let rule = RULE_OF_BYTE[byte]
    let percentU: string | undefined
    if (byte === PERCENT && !startsEscape(target, at)) {
      percentU = queryStart !== -1 && at > queryStart ? percentUAt(target, at) : undefined
      rule = percentU === undefined ? 'target-bare-percent' : 'target-percent-u'
    }
    if (rule === undefined) continue
    if (!found.includes(rule)) found.push(rule)
    const end = at + (percentU?.length ?? 1)
    if (!leave?.includes(rule)) {
      pieces ??= []
      pieces.push(target.slice(copied, at), percentU === undefined ? escapeByte(byte) : percentUToUtf8(percentU))
      copied = end
    }
    at = end - 1
  }
  pieces?.push(target.slice(copied))
  return { target: pieces?.join('') ?? target, found }
}

const startsEscape = (target: string, at: number): boolean =>
  at + 2 < target.length && hexValue(target.charCodeAt(at + 1)) !== -1 && hexValue(target.charCodeAt(at + 2)) !== -1
