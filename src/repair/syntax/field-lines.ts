import { escapeChar, isBlank, isToken, TCHAR, trimBlanks } from '../../http/bytes.js'
import { type Field, field, isFraming, namesFraming, readsLikeFraming } from '../../http/fields.js'
import type { RawHead } from '../../http/head-reader.js'
import { refusal } from '../../http/refusal.js'
import type { Findings } from '../findings.js'

const VALID_LINE = new RegExp(`^[${TCHAR}]+:[\\t -~\\x80-\\xff]*$`)
const NOT_TOKEN = new RegExp(`[^${TCHAR}]`, 'g')
const CONTROL = /[\x00-\x08\x0a-\x1f\x7f]/g

/** Reads the lines from `first` on as fields. No safe rule touches a framing field: a broken one is refused. */
export function readFields(lines: readonly string[], first: number, findings: Findings): Field[] {
  const fields: Field[] = []
  let dropped = false
  for (let index = first; index < lines.length; index++) {
    const line = lines[index] as string
    if (VALID_LINE.test(line)) {
      const colon = line.indexOf(':')
      fields.push(field(line.slice(0, colon), trimBlanks(line, colon + 1)))
      dropped = false
    } else if (index > first && isBlank(line.charCodeAt(0))) {
      if (readsLikeFraming(line)) throw refusal('bad-framing-field')
      // What continues a dropped line goes with it. It is no part of the field before that.
      if (!dropped) fields.push(unfold(fields.pop() as Field, line, findings))
    } else {
      const repaired = repairLine(line, findings)
      if (repaired !== undefined) fields.push(repaired)
      dropped = repaired === undefined
    }
  }
  return fields
}

function unfold(previous: Field, line: string, findings: Findings): Field {
  if (isFraming(previous.key)) throw refusal('bad-framing-field')
  findings.found('header-fold')
  const more = repairValue(line, findings)
  const gap = previous.value === '' || more === '' ? '' : ' '
  return { ...previous, value: previous.value + gap + more }
}

function repairLine(line: string, findings: Findings): Field | undefined {
  const colon = line.indexOf(':')
  const sentName = line.slice(0, Math.max(colon, 0))
  const name = trimBlanks(sentName)
  if (name === '') {
    if (readsLikeFraming(line)) throw refusal('bad-framing-field')
    findings.found('header-no-colon')
    return undefined
  }
  const value = line.slice(colon + 1)
  if (isFraming(name.toLowerCase())) {
    if (!sentName.startsWith(name) || value.search(CONTROL) !== -1) throw refusal('bad-framing-field')
    findings.found('framing-space')
    return field(name, trimBlanks(value))
  }
  if (name !== sentName) findings.found('header-name-space')
  if (!isToken(name)) {
    if (namesFraming(name)) throw refusal('bad-framing-field')
    findings.found('header-name-chars')
  }
  return field(name.replace(NOT_TOKEN, escapeChar), repairValue(value, findings))
}

function repairValue(value: string, findings: Findings): string {
  const cleaned = value.replace(CONTROL, ' ')
  if (cleaned !== value) findings.found('header-control')
  return trimBlanks(cleaned)
}

/** Judges the line ends of a head whose request line took `lineCount` lines. Breaks inside that line do not count. */
export function checkLineEnds(raw: RawHead, lineCount: number, fields: readonly Field[], findings: Findings): void {
  if (raw.blankLinesFirst) findings.found('blank-lines')
  if (raw.wrappedBase64) findings.found('wrapped-base64')
  if (raw.bareLfs.length === 0) return
  const bare = raw.bareLfs.filter((index) => index >= lineCount - 1).length
  if (bare === 0) return
  const mixed = bare < raw.lines.length - lineCount + 2
  findings.found(mixed && fields.some((one) => isFraming(one.key)) ? 'mixed-line-ends' : 'bare-lf')
}
