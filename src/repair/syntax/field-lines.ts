import { escapeChar, isBlank, isToken, TCHAR, trimBlanks } from '../../http/bytes.js'
import { type Field, field, isFraming, namesFraming, readsLikeFraming } from '../../http/fields.js'
import type { RawHead } from '../../http/head-reader.js'
import type { Rulings } from '../rulings.js'
import type { SyntaxRuleName } from './rules.js'

const VALID_LINE = new RegExp(`^[${TCHAR}]+:[\\t -~\\x80-\\xff]*$`)
const NOT_TOKEN = new RegExp(`[^${TCHAR}]`, 'g')
const CONTROL = /[\x00-\x08\x0a-\x1f\x7f]/g

/** The fields of a head. The route is not known yet, so what was found waits here for its mode. */
export interface FieldLines {
  readonly fields: Field[]
  readonly found: SyntaxRuleName[]
  /** No safe rule touches a framing field, or a line that reads like one. Such a request is refused. */
  brokenFraming: boolean
}

/** Reads the lines from `first` on as fields. */
export function readFields(lines: readonly string[], first: number): FieldLines {
  const fields: Field[] = []
  const read: FieldLines = { fields, found: [], brokenFraming: false }
  let dropped = false
  for (let index = first; index < lines.length; index++) {
    const line = lines[index] as string
    if (VALID_LINE.test(line)) {
      const colon = line.indexOf(':')
      fields.push(field(line.slice(0, colon), trimBlanks(line, colon + 1)))
      dropped = false
    } else if (index > first && isBlank(line.charCodeAt(0))) {
      read.brokenFraming ||= readsLikeFraming(line)
      // What continues a dropped line goes with it. It is no part of the field before that.
      if (!dropped) fields.push(unfold(fields.pop() as Field, line, read))
    } else {
      const repaired = repairLine(line, read)
      if (repaired !== undefined) fields.push(repaired)
      dropped = repaired === undefined
    }
  }
  return read
}

/** After a broken framing field nothing more counts, so that the first fault is the one that is named. */
function note(rule: SyntaxRuleName, read: FieldLines): void {
  if (!read.brokenFraming) read.found.push(rule)
}

function unfold(previous: Field, line: string, read: FieldLines): Field {
  read.brokenFraming ||= isFraming(previous.key)
  note('header-fold', read)
  const more = repairValue(line, read)
  const gap = previous.value === '' || more === '' ? '' : ' '
  return { ...previous, value: previous.value + gap + more }
}

function repairLine(line: string, read: FieldLines): Field | undefined {
  const colon = line.indexOf(':')
  const sentName = line.slice(0, Math.max(colon, 0))
  const name = trimBlanks(sentName)
  if (name === '') {
    read.brokenFraming ||= readsLikeFraming(line)
    note('header-no-colon', read)
    return undefined
  }
  const value = line.slice(colon + 1)
  if (isFraming(name.toLowerCase())) {
    read.brokenFraming ||= !sentName.startsWith(name) || value.search(CONTROL) !== -1
    note('framing-space', read)
    return field(name, trimBlanks(value))
  }
  if (name !== sentName) note('header-name-space', read)
  if (!isToken(name)) {
    read.brokenFraming ||= namesFraming(name)
    note('header-name-chars', read)
  }
  return field(name.replace(NOT_TOKEN, escapeChar), repairValue(value, read))
}

function repairValue(value: string, read: FieldLines): string {
  const cleaned = value.replace(CONTROL, ' ')
  if (cleaned !== value) note('header-control', read)
  return trimBlanks(cleaned)
}

/** Judges the line ends of a head whose request line took `lineCount` lines. Breaks inside that line do not count. */
export function checkLineEnds(raw: RawHead, lineCount: number, fields: readonly Field[], rulings: Rulings): void {
  if (raw.junkFirst) rulings.found('leading-junk')
  if (raw.blankLinesFirst) rulings.found('blank-lines')
  if (raw.wrappedBase64) rulings.found('wrapped-base64')
  if (raw.bareLfs.length === 0) return
  const bare = raw.bareLfs.filter((index) => index >= lineCount - 1).length
  if (bare === 0) return
  const mixed = bare < raw.lines.length - lineCount + 2
  rulings.found(mixed && fields.some((one) => isFraming(one.key)) ? 'mixed-line-ends' : 'bare-lf')
}
