import { isAscii, isUtf8 } from 'node:buffer'
import { EMPTY } from '../../../http/bytes.js'
import { detectEncoding } from '../../../text/encoding.js'
import { Characters, decodeIn, foreignCharset, isUsableCharset } from '../../formats/charset.js'
import { guessCharset } from '../../formats/guess-charset.js'
import { bomLength, looksLikeJson } from '../../formats/json.js'
import { charsetOf, labelOf, typeInUtf8 } from '../../formats/media-type.js'
import { decode, hasHighByte, Pairs } from '../../formats/pairs.js'
import { eachPair, formOf, queryBytes, rewriteParams } from '../params.js'
import { type Change, type Context, defineRule, type Message, type RuleOptions, type Sample } from '../rule.js'
import { sampledParams } from '../samples.js'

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

/** A body that is labelled as JSON and could be JSON in a charset that leaves ASCII alone. */
function jsonOf({ fields, body }: Message): Buffer | undefined {
  if (body === undefined || labelOf(fields).kind !== 'json') return undefined
  return bomLength(body) === 0 && detectEncoding(body).encoding === 'utf-8' ? body : undefined
}

/** The charset is decided once for a request: its label's, else `from` if any of its text is not UTF-8. */
function convert(message: Message, { from = '' }: RuleOptions, context: Context): Change | undefined {
  const json = jsonOf(message)
  const form = labelOf(message.fields).kind === 'form' ? formOf(message, context) : undefined
  const parts = [queryBytes(message.target), form ?? EMPTY]
  const label = foreignCharset(message.fields)
  const isForeign = (text: Buffer): boolean => (label === undefined ? !isUtf8(text) : !isAscii(text))
  const foreignJson = json !== undefined && isForeign(json)
  if (!foreignJson && !parts.some((part) => somePiece(part, (...piece) => isForeign(decode(...piece)))))
    return undefined
  // Django applies the label to the query, so it has to change, and then it must be true of the body too.
  if (label !== undefined && message.framing !== 0 && (form ?? json) === undefined) return context.skip('other-charset')

  const characters = Characters.of(label ?? from)
  const saysUtf8 = label === undefined && charsetOf(message.fields) !== undefined
  let valid = true
  const convertPiece = (pair: Pairs, start: number, end: number): void => {
    if (!valid || !hasHighByte(pair.bytes, start, end)) return
    const text = decode(pair.bytes, start, end)
    if (label === undefined && (saysUtf8 ? isUtf8(text) : isReallyUtf8(text, characters))) return
    if (characters.transcode(pair.bytes, start, end)) characters.transcode(pair.bytes, start, end, pair)
    else valid = isUtf8(text)
  }
  const { target, body } = rewriteParams(message, form, (bytes) =>
    eachPair(bytes, context, (pair) => {
      convertPiece(pair, pair.start, pair.equals)
      convertPiece(pair, pair.valueStart, pair.end)
    }),
  )
  const text = foreignJson ? decodeIn(json, label ?? from) : ''
  // One value that is invalid shows that the charset is the wrong one, for the other values too.
  const unchanged = !foreignJson && target === message.target && body === form
  if (!valid || text === undefined || unchanged) return context.skip('invalid-in-charset')
  return { target, body: foreignJson ? Buffer.from(text) : body, type: typeInUtf8(message.fields) }
}

/** The names, values and JSON of a sample that are not UTF-8. */
function foreignTexts(sample: Sample): Buffer[] {
  const texts = sampledParams(sample).map(({ piece }) => decode(piece.subarray(piece.indexOf('=') + 1)))
  const json = sample.whole && labelOf(sample.fields).codings.length === 0 ? jsonOf(sample) : undefined
  if (json !== undefined && looksLikeJson(json)) texts.push(json)
  return texts.filter((text) => !isUtf8(text))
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
  recognise(sample) {
    const texts = foreignTexts(sample)
    if (texts.length === 0) return undefined
    const label = foreignCharset(sample.fields)?.toLowerCase()
    const from = label ?? guessCharset(texts)
    if (from === undefined) return undefined
    const how = label === undefined ? `It reads as ${from}, which is a guess: check it.` : `Its label says ${from}.`
    return { message: `The text is not UTF-8. ${how}`, options: { from } }
  },
})
