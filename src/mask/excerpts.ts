// Draws a line of a head, or a piece of a body, with `***` for each value.
import { isShowableField, LITERALS, MASK, showableStart } from './showable.js'

export const LINE_LIMIT = 120

/** The words and marks that are a body's syntax. */
const BODY_SYNTAX = new RegExp(
  String.raw`(\b(?:${LITERALS})\b|&amp;|%2[56B]|%3B|%u|%(?![\dA-F]{2})|\xef\xbb\xbf|[\0-\x1f\\{}[\]"',:=&;+]|(?<=[,:{[\n]) +)`,
  'i',
)
const LITERAL = new RegExp(LITERALS, 'gi')

/** Leaves only the blanks and control bytes around what is masked. */
const maskValue = (value: string): string => value.replace(/[!-~\x80-\xff](?:[ -~\x80-\xff]*[!-~\x80-\xff])?/g, MASK)

export const nameOf = (line: string): string => line.slice(0, Math.max(0, line.indexOf(':')))

/** `isSecret` hides even the start of a value that is usually shown. */
export function maskLine(whole: string, isSecret = false): string {
  const line = whole.slice(0, LINE_LIMIT)
  const name = nameOf(line)
  if (!isShowableField(name)) return maskValue(line)
  const value = line.slice(name.length + 1)
  const shown = isSecret ? '' : showableStart(name, value, 'operators')
  return `${name}:${shown}${maskValue(value.slice(shown.length))}`
}

/** Leaves the punctuation, and words such as `True`, which may be the fault. */
export const maskBody = (piece: string): string =>
  piece
    .split(BODY_SYNTAX)
    .map((part, index) => (index % 2 === 1 || part === '' ? part : MASK))
    .join('')

/** For a part of a masked body that was right as it stood: there such a word is a value like any other. */
export const maskLiterals = (text: string): string => text.replace(LITERAL, MASK)
