// The safe rules for the fields that describe a body, and for credentials.
import { isToken, TCHAR } from '../../http/bytes.js'
import { type Field, withField } from '../../http/fields.js'
import { isForeignCharset } from '../formats/charset.js'
import { contentTypes, essenceOf, FORM_TYPE, listMembers, REGISTERED_TYPE, typeParts } from '../formats/media-type.js'
import { observes } from '../intent/recognition/prediction.js'
import type { Request } from '../request.js'
import type { SyntaxRuleName } from './rules.js'

const MEDIA_TYPE = new RegExp(`^[${TCHAR}]+/[${TCHAR}]+$`)
const BARE_BOUNDARY = /(;[ \t]*boundary=)([!#-:<-[\]-~](?:[ !#-:<-[\]-~]{0,198}[!#-:<-[\]-~])?)(?=[ \t]*(?:;|$))/i
/** No list is loaded for this: these are the names that clients put there. */
const CHARSET =
  /^(?:charset=)?"?(?:utf[-_]?(?:8|16|32)(?:[lb]e)?|(?:us-)?ascii|iso[-_]?8859[-_]?\d\d?|latin-?\d|(?:windows|cp|ms)-?\d{3,4}|gbk|gb-?(?:2312|18030)|big5|shift[-_]jis|sjis|euc[-_](?:jp|kr|cn)|koi8-[ru]|tis-?620)"?$/i
const BASIC = /^basic +([a-z\d+/]+)(=?)$/i

/** A comma in a boundary with no quotes separates nothing, unless a type follows it. */
function typesIn(value: string): string[] {
  const members = listMembers(value)
  const splitsBoundary = /boundary=([^";]*)/i.exec(value)?.[1]?.includes(',')
  return splitsBoundary && !members.slice(1).some((one) => REGISTERED_TYPE.test(one)) ? [value] : members
}

/** The one type that all of these say, or undefined if they differ. One with parameters says more than one without. */
function agreedType(types: readonly string[]): string | undefined {
  const spelling = (type: string): string => (/boundary=/i.test(type) ? type : type.toLowerCase()).replace(/[ \t]/g, '')
  const fullest = types.find((type) => type.includes(';')) ?? types[0] ?? ''
  const essence = essenceOf(fullest)
  const agreeing = [essence, spelling(fullest)]
  return MEDIA_TYPE.test(essence) && types.every((type) => agreeing.includes(spelling(type))) ? fullest : undefined
}

/** Of two boundaries neither is touched, since servers disagree on which one counts. */
function withQuotedBoundary(type: string): string {
  if (type.split(/;[ \t]*boundary=/i).length > 2) return type
  return type.replace(BARE_BOUNDARY, (all, name: string, boundary: string) =>
    isToken(boundary) || boundary.endsWith(',') ? all : `${name}"${boundary}"`,
  )
}

/**
 * Django from 5.0 on refuses a form that is labelled with any charset but `utf-8`, and reads one with no label. So a
 * form gets another label only where the `charset` rule goes on to convert by it.
 */
function formLabel(charset: string, isConverted: boolean): string | undefined {
  if (/^utf[-_]?8$/i.test(charset)) return 'utf-8'
  return isConverted && isForeignCharset(charset) ? charset : undefined
}

/** Go reads no form under a type that has a parameter with no `=`. Of two charsets neither is chosen. */
function withoutBareParameters(type: string, isConverted: boolean): string {
  const [essence = '', ...parameters] = typeParts(type)
  const isBare = (one: string): boolean => !one.includes('=') && one.trim() !== ''
  if (!parameters.some(isBare)) return type
  const named = parameters.filter(isBare).map((one) => one.trim().replace(/^charset[ :-]+/i, ''))
  const [charset, another] = new Set(named.filter((one) => CHARSET.test(one)).map((one) => one.replaceAll('"', '')))
  const kept = parameters.filter((one) => one.includes('='))
  const hasCharset = kept.some((one) => /^[ \t]*charset=/i.test(one))
  if (another !== undefined && !hasCharset) return type
  const label = charset && essenceOf(essence) === FORM_TYPE ? formLabel(charset, isConverted) : charset
  return [essence, ...kept, ...(label === undefined || hasCharset ? [] : [` charset=${label}`])].join(';').trimEnd()
}

/** Applies a rule's edit of the fields in its mode. When it only observes, later observing rules are shown the edit. */
function editFields(
  request: Request,
  rule: SyntaxRuleName,
  edit: (fields: readonly Field[]) => readonly Field[],
): void {
  const { rulings } = request
  const repairs = rulings.found(rule)
  const predicted = rulings.predicted?.fields ?? (observes(rulings, rule) ? request.fields : undefined)
  if (predicted !== undefined && rulings.isOn(rule))
    rulings.predicted = { ...rulings.predicted, fields: edit(predicted) }
  if (repairs) request.fields = edit(request.fields)
}

function repairContentType(request: Request): void {
  const sent = contentTypes(request.fields)
  const agreed = agreedType(sent.flatMap(typesIn))
  const isConverted = request.rulings.rules.charset.mode === 'repair'
  const type = agreed && withQuotedBoundary(withoutBareParameters(agreed, isConverted))
  if (type === undefined || (sent.length === 1 && type === sent[0])) return
  editFields(request, 'content-type-syntax', (fields) => withField(fields, 'Content-Type', type))
}

function repairContentEncoding(request: Request, sent: Field): void {
  const members = listMembers(sent.value)
  const codings = members.filter((member) => !CHARSET.test(member))
  if (codings.length === members.length) return
  const kept = codings.length === 0 ? [] : [{ ...sent, value: codings.join(', ') }]
  editFields(request, 'content-encoding-charset', (fields) => fields.flatMap((one) => (one === sent ? kept : [one])))
}

/** Some APIs take a bare key after `Basic`, so this wants what base64 of `user:password` looks like. */
function repairCredentials(request: Request, sent: Field): void {
  const [, digits, padding = ''] = BASIC.exec(sent.value) ?? []
  if (digits === undefined || (digits.length + padding.length) % 4 === 0) return
  const credentials = Buffer.from(digits, 'base64')
  const padded = credentials.toString('base64')
  const isText = /^[^\0-\x1f\x7f]*$/.test(credentials.toString('latin1')) && credentials.includes(':')
  if (!isText || !padded.startsWith(`${digits}=`)) return
  const value = sent.value + padded.slice(digits.length + padding.length)
  editFields(request, 'basic-padding', (fields) => fields.map((one) => (one === sent ? { ...sent, value } : one)))
}

export function repairContentFields(request: Request): void {
  let types = 0
  let unusual = false
  for (const one of request.fields) {
    if (one.key === 'content-type') unusual ||= ++types > 1 || /,|boundary=|;[^=;]+(?:;|$)/i.test(one.value)
    else if (one.key === 'content-encoding') repairContentEncoding(request, one)
    else if (one.key === 'authorization') repairCredentials(request, one)
  }
  if (unusual) repairContentType(request)
}
