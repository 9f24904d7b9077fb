// What may be shown of a request. This file decides, and the others in its folder only apply its decisions.
import type { Rulings } from '../repair/rulings.js'
import { holdsToken, isShowableName } from '../text/names.js'

export { isShowableName }

/** Stands for a value of any length. */
export const MASK = '***'

/** A stretch of text that may be a value. A list of them is in order. */
export type Span = [start: number, end: number]

/** Who reads it: whoever has the log or the admin port, or only the owner of the capture file. */
export type Audience = 'operators' | 'owner'

/** Past these, all is taken for a value, which bounds the time of a look. */
const MOST_PIECES = 300
const PATH_READ = 2048
const FIELD_READ = 512

const USER_INFO = /^([a-z]+:\/\/)[^/]*@/i
/** Where the path ends. A client that forgets its `?` starts the query with `&`. */
const PATH_END = /[?#&]|%23/g
const EQUALS = /=|%3D/gi
/** Not `logo@2x.png`. */
const EMAIL = /.@(?!\dx\.)[\w.-]+\.[a-z]{2}/i

/** A number, a word and its number, four digits anywhere, hex with a digit, or a long word with a digit. */
const ID = /^\d+(?:\.[a-z]+)?$|^[a-z]+[-_]\d+$|(?:\d\D*){4}|^(?=.*\d)[\da-f-]{8,}$|^(?=.*\d)\w{16,}$/i

/** The words of JSON and its look-alikes. One is shown only where it is the fault, since it is a value too. */
export const LITERALS = 'true|false|null|none|nan|infinity'

const HOST = String.raw`(?:[a-z]+://)?(?:\[[\da-f:.]*\]?|[\w.-]*)(?::\d{0,6})?`
const WORD_LIST = /^(?:[\w*+./-]{1,40}|[ \t,]|; ?q=[\d.]{1,5})*/
const CODINGS = /^[\w \t,-]{0,24}/

/** The fields that say how a request is sent and nothing of what is in it, each with the start of it that does. */
const HOW_SENT = new Map([
  ['content-type', /^[ \t]*(?:[a-z]+\/[\w.+-]+|[ \t,;]|charset=["']?[\w-]+["']?|boundary=)*/i],
  ['content-length', /^[\d \t,+-]{0,24}/],
  ['content-encoding', CODINGS],
  ['transfer-encoding', CODINGS],
])
/** What a captured request needs besides, to take the same route and get the same answer in `postel explain`. */
const FOR_EXPLAIN = new Map([
  ['host', new RegExp(String.raw`^(?!.*@)[ \t]*${HOST}(?:,[ \t]*${HOST})*`, 'i')],
  // It ends at a query, at an address, or where a lost line end has joined another field to it.
  ['user-agent', /^(?:(?![^\s/@]{1,64}@|(?<=authorization|cookie|[a-z]:\s))[^?=])*/i],
  ...['connection', 'upgrade', 'expect', 'te', 'accept', 'accept-encoding'].map((key) => [key, WORD_LIST] as const),
])

const unescaped = (text: string): string =>
  text.replace(/%([\dA-F]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)))

/** Whether a segment of a path holds a token or an e-mail address. */
export function isSecretSegment(segment: string): boolean {
  const text = segment.includes('%') ? unescaped(segment) : segment
  return holdsToken(text) || EMAIL.test(text)
}

/**
 * Whether a segment or a name picks one thing of many. An example may show such an id, but no pattern or table holds
 * one.
 */
export const isId = (text: string): boolean => ID.test(text.replace(/%../g, '_'))

/** Whether what stands before the colon of a line in a head is a name, and so may be shown. A folded line has no name. */
export const isShowableField = (name: string): boolean =>
  !/^[ \t]/.test(name) && isShowableName(name.replace(/[\0-\x1f()/@]|%(?:[01].|2[89F]|40)/g, '-')) && !EMAIL.test(name)

/** The start of a field's value that may be shown. Of most fields that is nothing. */
export function showableStart(name: string, value: string, audience: Audience): string {
  const key = name.trim().toLowerCase()
  const form = HOW_SENT.get(key) ?? (audience === 'owner' ? FOR_EXPLAIN.get(key) : undefined)
  const start = form?.exec(value.slice(0, FIELD_READ))?.[0] ?? ''
  for (const { 0: word, index } of start.matchAll(/[\w+-]+/g)) if (holdsToken(word)) return start.slice(0, index)
  return start
}

/** The fields whose values an edit took from the config. Those may be secrets, whatever the field. */
export function fieldsFromConfig({ rules, repairs }: Rulings): string[] {
  const edit = repairs.includes('request-headers') ? rules['request-headers'] : undefined
  return Object.keys({ ...edit?.set, ...edit?.default }).map((name) => name.toLowerCase())
}

/** Whether a field's punctuation may be shown. In a credential or a cookie it is part of the secret. */
export const hasShowableSyntax = (name: string): boolean =>
  [HOW_SENT, FOR_EXPLAIN].some((fields) => fields.has(name.trim().toLowerCase()))

/** The name in a `name=value` piece, if it may be shown. An `=` with nothing but `=` after it may be padding. */
export function nameIn(piece: string): string | undefined {
  const equals = piece.indexOf('=')
  const isPadding = piece[equals + 1] === '=' || (equals > 20 && equals === piece.length - 1)
  return equals !== -1 && !isPadding && isShowableName(piece.slice(0, equals)) ? piece.slice(0, equals) : undefined
}

function secretsInPath(target: string, start: number, end: number): Span[] {
  EQUALS.lastIndex = start
  const valuesFrom = Math.min(EQUALS.test(target) ? EQUALS.lastIndex : end, end, start + PATH_READ)
  const spans: Span[] = []
  let at = start
  for (const segment of target.slice(start, valuesFrom).split('/')) {
    if (isSecretSegment(segment)) spans.push([at, at + segment.length])
    at += segment.length + 1
  }
  return [...spans, [valuesFrom, end]]
}

/**
 * The parts of a target that may be values: user info, a segment with a token or an e-mail address, what follows an
 * `=` in the path, and all of the query and the fragment but their names.
 */
export function secretsIn(target: string): Span[] {
  const [userInfo = '', scheme = ''] = USER_INFO.exec(target) ?? []
  PATH_END.lastIndex = userInfo.length
  const mark = PATH_END.exec(target)
  const pathEnd = mark?.index ?? target.length
  const spans: Span[] = [[scheme.length, userInfo.length - 1], ...secretsInPath(target, userInfo.length, pathEnd)]
  let at = pathEnd + (mark?.[0].length ?? 0)
  for (const piece of target.slice(at).split('&', MOST_PIECES)) {
    const name = nameIn(piece)
    spans.push([name === undefined ? at : at + name.length + 1, at + piece.length])
    at += piece.length + 1
  }
  spans.push([at, target.length])
  return spans.filter(([start, end]) => start < end)
}

/** What a programmer would write. A key with a blank, a dot or other letters is more likely somebody's text. */
const KEY = /^[$@_]{0,2}[a-z][\w-]{0,47}$/i
/** A name that says that its object is a map, as `byUser`, `price_map` and `scores` do. */
const MAP_NAME = /(?:^|[_-])(?:by|per)[A-Z_-]|[a-z](?:By|Per)[A-Z]|[Mm]ap$|[^isu]s$/
/** These are plural, and hold settings all the same. */
const RECORD_NAME =
  /(?:param(?:eter)?|option|setting|detail|credential|attribute|field|filter|pref(?:erence)?|arg|prop|variable|flag)s$/i

/**
 * Whether a key of a request that may have no fault can be kept. Such keys are stored, so the test is stricter than
 * for an example.
 */
export const isKeepableKey = (key: string): boolean => KEY.test(key) && !holdsToken(key) && !isId(key)

/** Whether the keys under this name are taken for data, as those of a map by user are. */
export const namesMap = (name: string): boolean => MAP_NAME.test(name) && !RECORD_NAME.test(name)
