import { isAscii, isUtf8 } from 'node:buffer'
import { EMPTY } from '../../../http/bytes.js'
import { detectEncoding } from '../../../text/encoding.js'
import { Characters, decodeIn, foreignCharset, isUsableCharset } from '../../formats/charset.js'
import { guessCharset } from '../../formats/guess-charset.js'
import { bomLength, looksLikeJson } from '../../formats/json.js'
import { bodyTypeOf, charsetOf, typeInUtf8 } from '../../formats/media-type.js'
import { decode, hasHighByte, Pairs } from '../../formats/pairs.js'
import { eachPair, formOf, queryBytes, rewriteParams } from '../params.js'
import {
  type Change,
  type Context,
  defineRule,
  type Message,
  type RuleOptions,
  type Sample,
  type Sign,
} from '../rule.js'
import { sampledParams, wholeBody } from '../samples.js'

type PieceTest = (bytes: Buffer, start: number, end: number) => boolean

/** Whether a name or value that is not all ASCII passes the test. */
function somePiece(bytes: Buffer, test: PieceTest): boolean {
  const passes = (start: number, end: number): boolean => hasHighByte(bytes, start, end) && test(bytes, start, end)
  for (const pair = new Pairs(bytes); pair.next(); ) {
    if (passes(pair.start, pair.equals) || passes(pair.valueStart, pair.end)) return true
  }
  return false
}

/**
 * In a request with no label that has proved not to be UTF-8, tells the text that is UTF-8 all the same. Text in a
 * double-byte charset is often valid UTF-8 of two bytes to a character, as 学习 is in GBK, but hardly ever of three.
 */
function isReallyUtf8(text: Buffer, characters: Characters): boolean {
  return isUtf8(text) && (characters.singleByte || text.some((byte) => byte >= 0xe0) || /[A-Z]/i.test(`${text}`))
}

/** The names and values of a query or form in UTF-8, or undefined if one is not valid in the charset. */
function convertParams(message: Message, form: Buffer | undefined, from: string, context: Context): Change | undefined {
  const characters = Characters.of(from)
  const believed = foreignCharset(message.fields) !== undefined
  const saysUtf8 = !believed && charsetOf(message.fields) !== undefined
  let valid = true
  const convertPiece = (pair: Pairs, start: number, end: number): void => {
    if (!valid || !hasHighByte(pair.bytes, start, end)) return
    const text = decode(pair.bytes, start, end)
    if (!believed && (saysUtf8 ? isUtf8(text) : isReallyUtf8(text, characters))) return
    if (characters.transcode(pair.bytes, start, end)) characters.transcode(pair.bytes, start, end, pair)
    else valid = isUtf8(text)
  }
  const change = rewriteParams(message, form, (bytes) =>
    eachPair(bytes, context, (pair) => {
      convertPiece(pair, pair.start, pair.equals)
      convertPiece(pair, pair.valueStart, pair.end)
    }),
  )
  // One value that is invalid shows that the charset is the wrong one, for the other values too.
  return valid ? change : undefined
}

/** UTF-16 or UTF-32, which JSON shows by its mark or by the zero bytes of its first character. */
function wideCharset(json: Buffer): string | undefined {
  const { encoding } = detectEncoding(json)
  return encoding === 'utf-8' || json.length % 2 === 1 ? undefined : encoding
}

/** The charset is decided once for a request: its label's, else `from` if any of its text is not UTF-8. */
function convert(message: Message, { from = '' }: RuleOptions, context: Context): Change | undefined {
  const { kind } = bodyTypeOf(message.fields)
  const json = kind === 'json' ? message.body : undefined
  const form = kind === 'form' ? formOf(message, context) : undefined
  const label = foreignCharset(message.fields)
  const isForeign = (text: Buffer): boolean => (label === undefined ? !isUtf8(text) : !isAscii(text))
  const holdsForeign = (bytes: Buffer): boolean => somePiece(bytes, (...piece) => isForeign(decode(...piece)))
  const foreignJson =
    json !== undefined && bomLength(json) === 0 && (wideCharset(json) !== undefined || isForeign(json))
  if (!foreignJson && !holdsForeign(queryBytes(message.target)) && !holdsForeign(form ?? EMPTY)) return undefined
  // Django applies the label to the query, so it has to change, and then it must be true of the body too.
  const relabels = message.framing === 0 || (form ?? json) !== undefined
  if (label !== undefined && !relabels) return context.skip('other-charset')

  const params = convertParams(message, form, label ?? from, context)
  const text = foreignJson ? decodeIn(json, wideCharset(json) ?? label ?? from) : ''
  if (params === undefined || text === undefined) return context.skip('invalid-in-charset')
  const body = foreignJson ? Buffer.from(text.replace(/^\ufeff/, '')) : params.body
  if (params.target === message.target && body === form) return context.skip('invalid-in-charset')
  return { ...params, body, type: relabels ? typeInUtf8(message.fields) : undefined }
}

function recognise(sample: Sample): Sign | undefined {
  const json = wholeBody(sample, ['json']) ?? EMPTY
  const wide = wideCharset(json)
  if (wide !== undefined && /^\ufeff?\s*[[{]/.test(decodeIn(json, wide) ?? '')) {
    return { message: `The JSON is in ${wide}, and not in UTF-8.`, options: { from: 'utf-8' } }
  }
  const values = sampledParams(sample).map(({ piece }) => decode(piece.subarray(piece.indexOf('=') + 1)))
  const texts = [...values, ...(looksLikeJson(json) ? [json] : [])].filter((text) => !isUtf8(text))
  if (texts.length === 0) return undefined
  const label = foreignCharset(sample.fields)?.toLowerCase()
  const from = label ?? guessCharset(texts)
  if (from === undefined) return undefined
  const how = label === undefined ? `It reads as ${from}, which is a guess: check it.` : `Its label says ${from}.`
  const loses = label === undefined ? `If the text is not in ${from}, it is stored garbled.` : undefined
  return { message: `The text is not UTF-8. ${how}`, options: { from }, loses }
}

export default defineRule({
  name: 'charset',
  input: 'a name, a value or a JSON body that is not UTF-8',
  repair: 'converted to UTF-8',
  fix: 'Encode text as UTF-8 before escaping or sending it.',
  options: {
    from: {
      type: 'text',
      expected: 'a charset that leaves ASCII alone, such as gbk, shift_jis or windows-1252',
      valid: isUsableCharset,
      describe: 'The charset that the client uses, where its label names none.',
      example: 'gbk',
    },
  },
  needs: 'body',
  reads: ['form', 'json'],
  always: true,
  apply: convert,
  recognise,
})
