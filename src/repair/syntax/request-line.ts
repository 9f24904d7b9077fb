import { isBlank, isToken, TCHAR, trimBlanks } from '../../http/bytes.js'
import { STANDARD_METHODS } from '../../http/methods.js'
import { refusal } from '../../http/refusal.js'
import type { SyntaxRuleName } from './rules.js'

export interface RequestLine {
  /** The method as it was sent. */
  readonly method: string
  /** The same in capitals, if it is a standard method. */
  readonly standardMethod: string | undefined
  readonly target: string
  readonly http10: boolean
  /** How many lines of the head it took. */
  readonly lineCount: number
  /** The route is not known yet, so what was found waits here for its mode. */
  readonly found: readonly SyntaxRuleName[]
}

const FIELD_START = new RegExp(`^[${TCHAR}]+[ \\t]*:`)

function lastWord(trimmed: string): string {
  if (trimmed.endsWith(' HTTP/1.1')) return 'HTTP/1.1'
  let start = trimmed.length
  while (start > 0 && !isBlank(trimmed.charCodeAt(start - 1))) start--
  return start === 0 ? '' : trimmed.slice(start)
}

const isVersionLike = (word: string): boolean => word === 'HTTP/1.1' || /^HTTP\//i.test(word)

/** How many lines a request line with no version runs over: up to a version, across lines that are no fields. */
function brokenLineCount(lines: readonly string[]): number {
  for (let index = 1; index < lines.length; index++) {
    const line = lines[index] as string
    if (FIELD_START.test(line)) break
    if (isVersionLike(lastWord(`x ${trimBlanks(line)}`))) return index + 1
  }
  return 1
}

/** Returns whether the version is HTTP/1.0. A later minor version is read as 1.1: RFC 9110 2.5. */
function readVersion(version: string, found: SyntaxRuleName[]): boolean {
  if (version === 'HTTP/1.1') return false
  const [, major, minor] = /^HTTP\/(\d+)(?:\.(\d[\d.]*))?$/i.exec(version) ?? []
  if (major !== undefined && Number(major) !== 1) throw refusal('unsupported-version')
  if (major !== '1' || minor === undefined) throw refusal('bad-version')
  if (!version.startsWith('HTTP')) found.push('version-case')
  if (minor.length > 1) found.push('version-syntax')
  return minor[0] === '0'
}

/** The first token is the method, the last is the version, and all between them, trimmed, is the target. */
export function readRequestLine(lines: readonly string[], limit: number): RequestLine {
  const found: SyntaxRuleName[] = []
  let line = lines[0] as string
  let trimmed = trimBlanks(line)
  let version = lastWord(trimmed)
  const lineCount = isVersionLike(version) ? 1 : brokenLineCount(lines)
  if (lineCount > 1) {
    found.push('target-line-break')
    const [start, last] = [lines.slice(0, lineCount - 1).join(''), lines[lineCount - 1] as string]
    // The break may stand in place of the space before the version.
    line =
      start + (/^HTTP\/[\d.]+[ \t]*$/i.test(last) && !isBlank(start.charCodeAt(start.length - 1)) ? ' ' : '') + last
    if (line.length > limit) throw refusal('request-line-too-long')
    trimmed = trimBlanks(line)
    version = lastWord(trimmed)
    if (!isVersionLike(version)) throw refusal('bad-version')
  }
  if (!isVersionLike(version)) {
    found.push('missing-version')
    version = ''
  }
  const http10 = version === '' || readVersion(version, found)

  let methodEnd = 0
  while (methodEnd < trimmed.length && !isBlank(trimmed.charCodeAt(methodEnd))) methodEnd++
  const method = trimmed.slice(0, methodEnd)
  const isStandard = STANDARD_METHODS.has(method)
  if (!isStandard && !isToken(method)) throw refusal('bad-method')
  const between = trimmed.slice(methodEnd, trimmed.length - version.length)
  const target = trimBlanks(between)
  if (trimmed.length !== line.length || !isPlainlySpaced(between, target, version)) found.push('line-whitespace')

  const capitals = isStandard ? method : method.toUpperCase()
  const standardMethod = isStandard || STANDARD_METHODS.has(capitals) ? capitals : undefined
  return { method, standardMethod, target, http10, lineCount, found }
}

function isPlainlySpaced(between: string, target: string, version: string): boolean {
  if (target === '') return between === '' || between === ' ' || between === '  '
  if (version === '') return between === ` ${target}`
  return between.length === target.length + 2 && between[0] === ' ' && between[between.length - 1] === ' '
}
