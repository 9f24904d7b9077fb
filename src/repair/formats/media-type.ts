// What Content-Type and Content-Encoding say about a body.
import { trimBlanks } from '../../http/bytes.js'
import { type Field, members } from '../../http/fields.js'

export const FORM_TYPE = 'application/x-www-form-urlencoded'
export const JSON_TYPE = 'application/json'

/** `unregistered` is a type whose first half is none of IANA's, and `ambiguous` is more than one type. */
export type BodyKind = 'form' | 'json' | 'multipart' | 'text' | 'untyped' | 'unregistered' | 'other' | 'ambiguous'

export interface BodyType {
  readonly kind: BodyKind
  /** The kinds of the types that are named. */
  readonly kinds: readonly BodyKind[]
  /** The content codings, in the order that they were applied. */
  readonly codings: readonly string[]
}

export const REGISTERED_TYPE = /^(?:application|audio|example|font|haptics|image|message|model|multipart|text|video)\//i
const MEMBER = /(?:[^,"]|"(?:[^"\\]|\\.)*"?)+/g
const TYPE_PART = /(?:[^;"]|"(?:[^"\\]|\\.)*"?)+/g
const CHARSET = /;[ \t]*charset[ \t]*=[ \t]*("[^"]*"|[^;,\s]*)/i

/** The members of a list that are not empty. A comma inside quotes ends none. */
export const listMembers = (value: string): string[] =>
  (value.includes(',') ? (value.match(MEMBER) ?? []) : [value]).map((one) => trimBlanks(one)).filter(Boolean)

/** A type and then its parameters, each as it was written. A semicolon inside quotes ends none. */
export const typeParts = (type: string): string[] => type.match(TYPE_PART) ?? []

/** A type without its parameters, in lower case. */
export const essenceOf = (type: string): string => trimBlanks(type.split(';', 1)[0] as string).toLowerCase()

export const contentTypes = (fields: readonly Field[]): string[] =>
  fields.filter(({ key }) => key === 'content-type').map(({ value }) => value)

function kindOf(type: string): BodyKind {
  if (type === FORM_TYPE) return 'form'
  if (type === '') return 'untyped'
  if (!REGISTERED_TYPE.test(type)) return 'unregistered'
  if (type === JSON_TYPE || type.endsWith('+json')) return 'json'
  if (type.startsWith('multipart/')) return 'multipart'
  return type.startsWith('text/') ? 'text' : 'other'
}

const bodyTypes = new WeakMap<readonly Field[], BodyType>()

/** Every body rule asks, and a label may fill the head: so it is read once. */
export function bodyTypeOf(fields: readonly Field[]): BodyType {
  let type = bodyTypes.get(fields)
  if (type === undefined) {
    type = readBodyType(fields)
    bodyTypes.set(fields, type)
  }
  return type
}

function readBodyType(fields: readonly Field[]): BodyType {
  // A later member that is no type is the rest of a parameter with a comma in it.
  const typesIn = (value: string): string[] =>
    listMembers(value)
      .map(essenceOf)
      .filter((type, index) => index === 0 || type.includes('/'))
  const types = contentTypes(fields).flatMap(typesIn)
  const kinds = [...new Set(types.map(kindOf))]
  const codings = members(fields, 'content-encoding').filter((coding) => coding !== 'identity' && coding !== '')
  return { kind: types.length > 1 ? 'ambiguous' : (kinds[0] ?? 'untyped'), kinds, codings }
}

/** The charset that the label names, if it names one. */
export const charsetOf = (fields: readonly Field[]): string | undefined =>
  CHARSET.exec(contentTypes(fields).join(','))?.[1]?.replaceAll('"', '') || undefined

/**
 * The request's Content-Type with UTF-8 as its charset, or undefined if it names none. Any further charset is dropped,
 * since Django would read by the last one, and Go refuses two.
 */
export function typeInUtf8(fields: readonly Field[]): string | undefined {
  if (charsetOf(fields) === undefined) return undefined
  const type = contentTypes(fields).join(', ')
  const first = type.search(CHARSET)
  return type.replace(new RegExp(CHARSET, 'gi'), (label, _, at) =>
    at === first ? label.replace(/[ \t]*=.*/s, '=UTF-8') : '',
  )
}
