// What the rules changed outside the target, masked.
import { diffArrays } from 'diff/lib/diff/array.js'
import type { Segment, ShownChange } from '../../page/api.js'
import { isToken } from '../http/bytes.js'
import type { Field } from '../http/fields.js'
import type { Refusal } from '../http/refusal.js'
import type { Trial } from '../repair/intent/recognition/recognise.js'
import type { Request } from '../repair/request.js'
import type { BodyEdit } from '../repair/rulings.js'
import { printable, shorten } from '../text/printable.js'
import { LINE_LIMIT, maskBody, maskLine, maskLiterals, nameOf } from './excerpts.js'
import { fieldsFromConfig, MASK } from './showable.js'

const CHANGES_SHOWN = 4
/** Words and escapes are compared whole. */
const UNIT = /%[\dA-F]{2}|[\w/.-]+|\*{3}|./gis
const AROUND_TARGET = /^([ \t]*[^ \t]{1,32}[ \t]+).*?((?:[ \t]+HTTP\/[\d.]+)?[ \t]{0,8})$/is
const FRAMING = /^[^:]*(?:content\W*length|transfer\W*encoding)/i

function change(part: ShownChange['part'], sent: string, forwarded: string): ShownChange {
  const pieces = diffArrays(sent.match(UNIT) ?? [], forwarded.match(UNIT) ?? [])
  const side = (other: 'added' | 'removed'): Segment[] =>
    pieces
      .filter((piece) => !piece[other])
      .map(({ value, added, removed }) => ({ text: printable(value.join('')), changed: added || removed }))
  return { part, before: side('added'), after: side('removed') }
}

function bodyChange({ before, after }: BodyEdit): ShownChange {
  const [sent, forwarded] = [maskBody(before), maskBody(after)]
  const whole = change('body', sent, forwarded)
  const shown = (side: readonly Segment[]): Segment[] => {
    // Both excerpts are cut to one length, so a repair that adds or removes bytes makes their ends differ. That is no
    // change to show.
    const isCut = before.length === after.length && side.length > 2 && side.at(-1)?.changed
    return side
      .slice(0, isCut ? -1 : undefined)
      .map((one) => (one.changed ? one : { ...one, text: maskLiterals(one.text) }))
  }
  return { ...whole, before: shown(whole.before), after: shown(whole.after) }
}

/** The request line around its target, and the line ends, if a rule changed them. */
function lineChanges({ method, sentTarget, http10, sentHead, rulings }: Request): ShownChange[] {
  const { lines, bareLfs, blankLinesFirst, wrappedBase64 } = sentHead
  const [, start = '', end = ''] = AROUND_TARGET.exec(tips(lines[0] ?? '')) ?? []
  const joined = rulings.repairs.includes('target-line-break')
  const target = sentTarget === '' ? '' : '...'
  const sent = `${blankLinesFirst ? '\r\n' : ''}${start}${target}${joined ? `\n${target}` : end}`
  const forwarded = `${shorten(method, 32)} ${target}${joined ? target : http10 ? ' HTTP/1.0' : ' HTTP/1.1'}`
  const changes = sent === forwarded || start === '' ? [] : [change('head', sent, forwarded)]
  if (wrappedBase64) changes.push(change('head', `Authorization: ${MASK}\n`, `Authorization: ${MASK}`))
  const bare = bareLfs.find((index) => index > 0) ?? bareLfs[0]
  if (bare === undefined || joined) return changes
  const line = bare === 0 ? forwarded : maskLine(lines[bare] ?? '')
  return [...changes, change('head', `${line}\n`, `${line}\r\n`)]
}

/** The two ends of a long line. */
const tips = (line: string): string =>
  line.length > 2 * LINE_LIMIT ? line.slice(0, LINE_LIMIT) + line.slice(-LINE_LIMIT) : line

/** Each field line that was not forwarded as it was sent, beside what became of it. */
function fieldChanges(
  lines: readonly string[],
  fields: readonly Field[],
  withLength: boolean,
  secret: readonly string[] = [],
): ShownChange[] {
  const isNews = (line: string): boolean => withLength || !/^content-length:/i.test(line)
  const tidy = (line: string): string => line.replace(/:[ \t]*/, ': ').trimEnd()
  const added = fields.map(({ name, value }) => tidy(`${name}:${value}`)).filter(isNews)
  const removed = lines.filter(isNews).filter((line) => {
    const at = added.indexOf(tidy(line))
    return at === -1 || added.splice(at, 1).length === 0
  })
  const letters = (line: string): string =>
    nameOf(line)
      .replace(/%[\dA-F]{2}|[^a-z]/gi, '')
      .toLowerCase()
  const pairs = removed.slice(0, CHANGES_SHOWN).map((line): [string, string] => {
    const at = added.findIndex((one) => letters(one) === letters(line))
    return [line, at === -1 ? '' : (added.splice(at, 1)[0] as string)]
  })
  return [...pairs, ...added.slice(0, CHANGES_SHOWN).map((line) => ['', line] as const)].map(([sent, forwarded]) => {
    const [before, after] = [maskLine(sent), maskLine(forwarded, secret.includes(nameOf(forwarded).toLowerCase()))]
    return before === after ? markedValue(before) : change('head', before, after)
  })
}

/** A line whose change lies wholly in what is masked. */
function markedValue(line: string): ShownChange {
  const at = line.includes(MASK) ? line.lastIndexOf(MASK) : line.length
  const side = [
    { text: printable(line.slice(0, at)), changed: false },
    { text: printable(line.slice(at)), changed: true },
  ]
  return { part: 'head', before: side, after: side }
}

/** The lines that may be why a request was refused: its framing, and those that are no fields. */
function suspectLines({ sentHead }: Request, reason: string): ShownChange[] {
  const isSuspect = (line: string): boolean =>
    reason.includes('host') ? /^host/i.test(line) : FRAMING.test(nameOf(line)) || !isToken(nameOf(line))
  const lines = sentHead.lines.slice(1).filter(isSuspect)
  return lines.map((line) => ({
    part: 'head',
    before: [{ text: printable(maskLine(line)), changed: false }],
    after: [],
  }))
}

export function changesOf(request: Request, refusal: Refusal | undefined): ShownChange[] {
  if (refusal !== undefined) return suspectLines(request, refusal.reason).slice(0, CHANGES_SHOWN)
  const { bodyEdits, repairs } = request.rulings
  // A changed body always has a new Content-Length, which is not worth showing.
  const withLength = bodyEdits.length === 0 || repairs.includes('length-mismatch')
  const inFields = fieldChanges(
    request.sentHead.lines.slice(1),
    request.fields,
    withLength,
    fieldsFromConfig(request.rulings),
  )
  return [...bodyEdits.map(bodyChange), ...lineChanges(request), ...inFields].slice(0, CHANGES_SHOWN)
}

/** What one rule would change. */
export function trialChanges({ before, after, bodyEdits }: Trial): ShownChange[] {
  const lines = before.fields.map(({ name, value }) => `${name}: ${value}`)
  const inFields = before.fields === after.fields ? [] : fieldChanges(lines, after.fields, bodyEdits.length === 0)
  return [...bodyEdits.map(bodyChange), ...inFields].slice(0, CHANGES_SHOWN)
}
