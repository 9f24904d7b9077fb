// The intent rules that read the query or the body: which of them apply, and in what order.
import { type Field, firstValue, members, withField, without } from '../../http/fields.js'
import { asRefusal, type Refusal } from '../../http/refusal.js'
import type { RuleName } from '../catalogue.js'
import { isJson, looksLikeJson } from '../formats/json.js'
import { jsonToForm } from '../formats/json-to-form.js'
import type { Request } from '../request.js'
import { PARAM_RULES, repairParams } from './params.js'

type BodyType = 'form' | 'json' | 'text' | 'untyped' | 'other'

const FORM = 'application/x-www-form-urlencoded'
const DIGEST_FIELDS = new Set(['content-md5', 'digest', 'content-digest', 'repr-digest'])
const CHARSET_PARAMETER = /(;[ \t]*charset=)("[^"]*"|[^;\s]*)/i

const RULES_FOR: Record<BodyType, readonly RuleName[]> = {
  form: ['json-content-type', ...PARAM_RULES],
  json: ['json-to-form'],
  text: ['json-content-type'],
  untyped: ['json-content-type'],
  other: [],
}

const contentType = (fields: readonly Field[]): string => firstValue(fields, 'content-type') ?? ''

export function bodyType(fields: readonly Field[]): BodyType {
  const type = (contentType(fields).split(';', 1)[0] as string).trim().toLowerCase()
  if (type === FORM) return 'form'
  if (type === 'application/json' || type.endsWith('+json')) return 'json'
  if (type === '') return 'untyped'
  return type.startsWith('text/') ? 'text' : 'other'
}

/** The rules that are on and can read this request's body. */
function contentRules(request: Request): readonly RuleName[] {
  const { fields, findings } = request
  if (request.framing === 0) return []
  const rules = RULES_FOR[bodyType(fields)].filter((rule) => findings.isOn(rule))
  const compressed = members(fields, 'content-encoding').some((coding) => coding !== 'identity' && coding !== '')
  const ambiguous = fields.filter(({ key }) => key === 'content-type').length > 1
  if (!compressed && !ambiguous) return rules
  for (const rule of rules) findings.skip(rule, compressed ? 'compressed' : 'ambiguous-type')
  return []
}

/** Whether `finishIntent` has to go through the body, which takes time. */
export const readsContent = (request: Request): boolean => contentRules(request).length > 0

/** Decides whether the body must be held. If not, the query is all that there is to repair. */
export function beginIntent(request: Request): void {
  const { findings } = request
  const rules = contentRules(request)
  const needsLength = request.framing === 'chunked' && findings.found('buffer-chunked')
  if (needsLength || rules.some((rule) => findings.rules[rule].mode !== 'observe')) request.hold = 'to-act'
  else if (rules.length > 0) request.hold = 'to-observe'
  else repairParams(request, undefined)
}

/** Runs the remaining rules of a held request, and returns the body to forward. */
export function finishIntent(request: Request, body: Buffer, bodyLimit: number): Buffer | Refusal {
  try {
    const repaired = repairContent(request, body, bodyLimit)
    if (repaired !== body) request.fields = request.fields.filter(({ key }) => !DIGEST_FIELDS.has(key))
    if (repaired !== body || request.findings.repairs.includes('buffer-chunked')) {
      request.framing = repaired.length
      request.fields = withField(without(request.fields, 'transfer-encoding'), 'Content-Length', `${repaired.length}`)
    }
    return repaired
  } catch (thrown) {
    return asRefusal(thrown)
  }
}

/** Gives up on a body that was only to be observed. Watching a request must not make it fail. */
export function abandonIntent(request: Request): Refusal | undefined {
  for (const rule of contentRules(request)) request.findings.skip(rule, 'too-large')
  try {
    repairParams(request, undefined)
    return undefined
  } catch (thrown) {
    return asRefusal(thrown)
  }
}

function repairContent(request: Request, body: Buffer, bodyLimit: number): Buffer {
  const rules = body.length === 0 ? [] : contentRules(request)
  if (rules.includes('json-content-type')) labelJson(request, body)
  const type = rules.length === 0 ? 'other' : bodyType(request.fields)
  if (type === 'form' && isForm(body)) return repairForm(request, body)
  if (type === 'form') for (const rule of PARAM_RULES) request.findings.skip(rule, 'not-a-form')
  repairParams(request, undefined)
  return type === 'json' && request.findings.isOn('json-to-form') ? convertJson(request, body, bodyLimit) : body
}

function labelJson(request: Request, body: Buffer): void {
  if (!looksLikeJson(body)) return
  if (!isJson(body)) request.findings.skip('json-content-type', 'broken-json')
  else if (request.findings.found('json-content-type')) setContentType(request, 'application/json')
}

function convertJson(request: Request, body: Buffer, bodyLimit: number): Buffer {
  const acts = request.findings.rules['json-to-form'].mode === 'repair'
  // Escaping can triple a body. Only a long key before a long array makes more, and that would be quadratic.
  const form = jsonToForm(body, acts ? 3 * bodyLimit : undefined)
  if (typeof form === 'string') request.findings.skip('json-to-form', form)
  else if (request.findings.found('json-to-form')) {
    setContentType(request, FORM)
    return form
  }
  return body
}

function repairForm(request: Request, body: Buffer): Buffer {
  const repaired = repairParams(request, body) as Buffer
  // Django decodes by the label, so a label that still named the old charset would undo the repair.
  if (request.findings.repairs.includes('charset')) {
    setContentType(request, contentType(request.fields).replace(CHARSET_PARAMETER, '$1UTF-8'))
  }
  return repaired
}

function setContentType(request: Request, type: string): void {
  request.fields = withField(request.fields, 'Content-Type', type)
}

/** Many clients label every body as a form. JSON, XML, multipart and binary data give themselves away. */
export function isForm(body: Buffer): boolean {
  const start = body.toString('latin1', 0, 256)
  if (/^(?:\xef\xbb\xbf)?[ \t\r\n]*["<]|^--[^\r\n]+\r?\ncontent-/i.test(start)) return false
  if (looksLikeJson(body) && !/^(?:\[[\w%.-]*\])+=/.test(start)) return false
  for (let at = 0; at < body.length; at++) {
    const byte = body[at] as number
    if (byte < 0x20 && byte !== 0x09 && byte !== 0x0a && byte !== 0x0d) return false
  }
  return true
}
