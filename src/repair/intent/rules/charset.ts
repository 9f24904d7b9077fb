import { isAscii, isUtf8 } from 'node:buffer'
import { ByteWriter } from '../../../http/byte-writer.js'
import { EMPTY } from '../../../http/bytes.js'
import { detectEncoding } from '../../../text/encoding.js'
import {
  Characters,
  decodeIn,
  foreignCharset,
  isForeignCharset,
  isUsableCharset,
  namesUtf8,
} from '../../formats/charset.js'
import { charsetParamAt, charsetParams, isCutUtf8, isPlainlyUtf8, someWideText } from '../../formats/charset-labels.js'
import { guessCharset } from '../../formats/guess-charset.js'
import { bomLength, looksLikeJson, QUOTE } from '../../formats/json.js'
import { bodyTypeOf, charsetOf, typeInUtf8 } from '../../formats/media-type.js'
import { decode, hasHighByte, type Pairs } from '../../formats/pairs.js'
import { hasWidePercentU } from '../../syntax/target-bytes.js'
import { eachPair, formOf, queryBytes, rewriteParams } from '../params.js'
import { blamedBy } from '../recognition/blame.js'
import { placesOf, sampledForm, sampledParams, wholeBody } from '../recognition/samples.js'
import {
  type Change,
  type Context,
  defineRule,
  type Message,
  PIECE_COST,
  type RuleOptions,
  type Sample,
  type Sign,
} from '../rule.js'

/** The commonest characters of UTF-8, which no word in a Western charset spells. */
const HOLDS_UTF8 = /[\xc2\xc3][\x80-\xbf]|\xe2[\x80-\x82][\x80-\xbf]|\xf0\x9f|(?:[\xce-\xed][\x80-\xbf]{1,2}){2}/
const WESTERN = /1252|8859.?15?$|latin.?[19]$/i

/** How the names, values and strings of one request are read. Each is judged alone, since clients mix charsets. */
class Converter {
  /** False once a text is not valid in the charset. That shows it to be the wrong one, for the other texts too. */
  valid = true
  private readonly characters: Characters

  constructor(
    private readonly charset: string,
    /** What the request's label says. */
    private readonly label: 'this' | 'utf-8' | undefined,
    private readonly context: Context,
  ) {
    this.characters = Characters.of(charset)
  }

  /** Whether a text is to be converted. One that is UTF-8 is not, and one that is partly so cannot be. */
  private isForeign(text: Buffer): boolean {
    this.context.spend(PIECE_COST)
    if (!isUtf8(text)) {
      const isMixed = WESTERN.test(this.charset) && HOLDS_UTF8.test(text.toString('latin1'))
      if (isMixed || isCutUtf8(text, this.charset)) this.valid = false
      return this.valid
    }
    if (this.label === 'this') return !isPlainlyUtf8(text, this.charset)
    if (this.label === 'utf-8' || this.characters.singleByte) return false
    return !/[A-Za-z\u0800-\uffff]/.test(text.toString())
  }

  convertPiece(pair: Pairs, start: number, end: number): void {
    const { characters } = this
    if (!this.valid || !hasHighByte(pair.bytes, start, end)) return
    const text = decode(pair.bytes, start, end)
    if (!this.isForeign(text)) return
    if (characters.transcode(pair.bytes, start, end)) characters.transcode(pair.bytes, start, end, pair)
    else this.valid = isUtf8(text)
  }

  /** It goes from quote to quote. No charset has that byte inside a character, as Shift_JIS has the backslash. */
  convertJson(json: Buffer): Buffer {
    const output = new ByteWriter()
    let copied = 0
    for (let at = 0, start = 0; this.valid && at < json.length; at++) {
      if (json[at] === QUOTE) start = at + 1
      if ((json[at] as number) < 0x80) continue
      while (at + 1 < json.length && json[at + 1] !== QUOTE) at++
      const text = json.subarray(start, at + 1)
      if (!this.isForeign(text)) continue
      const converted = decodeIn(text, this.charset)
      if (converted === undefined) this.valid = isUtf8(text)
      else {
        output.bytes(json, copied, start)
        output.bytes(Buffer.from(converted))
        copied = at + 1
      }
    }
    if (copied === 0) return json
    output.bytes(json, copied)
    return output.result()
  }
}

/** UTF-16 or UTF-32, which JSON shows by its mark or by the zero bytes of its first character. */
function wideCharset(json: Buffer): string | undefined {
  const { encoding } = detectEncoding(json)
  return encoding === 'utf-8' || json.length % 2 === 1 ? undefined : encoding
}

function jsonInUtf8(json: Buffer, converter: Converter): Buffer | undefined {
  const wide = wideCharset(json)
  if (wide === undefined) return converter.convertJson(json)
  const text = decodeIn(json, wide)
  return text === undefined ? undefined : Buffer.from(text.replace(/^\ufeff/, ''))
}

/** A param that names the charset is decoded by, so it has to stay true. */
function convertPair(pair: Pairs, converter: Converter): void {
  const named = charsetParamAt(pair)
  if (named !== undefined && !/^utf-?8$/.test(named)) pair.replace(pair.valueStart, pair.end, 'UTF-8')
  else {
    converter.convertPiece(pair, pair.start, pair.equals)
    converter.convertPiece(pair, pair.valueStart, pair.end)
  }
}

/**
 * A form's label, if it is a known charset and is not spelled `utf-8`. Django from 5.0 on answers 400 to such a form,
 * whatever it holds.
 */
function refusedLabel({ target, fields, framing }: Message): string | undefined {
  // A server may decode %uXXXX by the label.
  if (hasWidePercentU(target)) return undefined
  const label = framing !== 0 && bodyTypeOf(fields).kind === 'form' ? charsetOf(fields)?.toLowerCase() : undefined
  return label !== undefined && label !== 'utf-8' && (namesUtf8(label) || isForeignCharset(label)) ? label : undefined
}

/** The charset is decided once for a request: by a param, by its Content-Type, or else it is `from`. */
function convert(message: Message, { from = '' }: RuleOptions, context: Context): Change | undefined {
  const { kind } = bodyTypeOf(message.fields)
  const form = kind === 'form' ? formOf(message, context) : undefined
  const json = kind === 'json' && message.body && bomLength(message.body) === 0 ? message.body : EMPTY
  const places = [queryBytes(message.target), form ?? EMPTY]
  const holds = (test: (text: Buffer) => boolean): boolean =>
    (!isAscii(json) && test(json)) || places.some((bytes) => someWideText(bytes, test))
  const isWide = wideCharset(json) !== undefined
  const relabelled = form !== undefined && refusedLabel(message) ? { type: typeInUtf8(message.fields) } : undefined
  if (!isWide && !holds(() => true)) return relabelled

  const inType = foreignCharset(message.fields)
  const [inParam, another] = charsetParams(...places)
  const label = inParam !== undefined && isForeignCharset(inParam) ? inParam : inType
  const isForeign = (text: Buffer): boolean => (label === undefined ? !isUtf8(text) : !isPlainlyUtf8(text, label))
  const converts = isWide || holds(isForeign)
  if (!converts && inType === undefined) return relabelled
  // Django applies the Content-Type's label to the query, so it has to change, and must then be true of the body too.
  const relabels = message.framing === 0 || form !== undefined || (kind === 'json' && message.body !== undefined)
  if (label !== undefined && !relabels) return context.skip('other-charset')
  const type = relabels ? typeInUtf8(message.fields) : undefined
  if (!converts) return { type }
  const isUnknown = inParam !== undefined && inParam !== 'utf-8' && inParam !== label
  if (isUnknown || another !== undefined) return context.skip('other-charset')

  const saysUtf8 = (inParam ?? charsetOf(message.fields)) !== undefined
  const converter = new Converter(
    label ?? from,
    label === undefined ? (saysUtf8 ? 'utf-8' : undefined) : 'this',
    context,
  )
  const params = rewriteParams(message, form, (bytes) =>
    eachPair(bytes, context, (pair) => convertPair(pair, converter)),
  )
  const body = json === EMPTY ? (params.body ?? message.body) : jsonInUtf8(json, converter)
  if (!converter.valid || (json !== EMPTY && body === undefined)) return context.skip('invalid-in-charset')
  return { ...params, body, type }
}

function labelSign(sample: Sample): Sign | undefined {
  const label = sampledForm(sample).length > 0 ? refusedLabel(sample) : undefined
  if (label === undefined) return undefined
  const message = `The form is labelled ${label}, and some servers take no label but utf-8.`
  return {
    message,
    options: { from: namesUtf8(label) ? 'utf-8' : label },
    strength: 'if-rejected',
    rejectedBy: [400, 415],
    harmless: sample.whole && !placesOf(sample).some((bytes) => someWideText(bytes, () => true)),
  }
}

function recognise(sample: Sample): Sign | undefined {
  const json = wholeBody(sample, ['json']) ?? EMPTY
  const wide = wideCharset(json)
  if (wide !== undefined && /^\ufeff?\s*[[{]/.test(decodeIn(json, wide) ?? '')) {
    return { message: `The JSON is in ${wide}, and not in UTF-8.`, options: { from: 'utf-8' } }
  }
  const values = sampledParams(sample).map(({ piece }) => decode(piece.subarray(piece.indexOf('=') + 1)))
  const texts = [...values, ...(looksLikeJson(json) ? [json] : [])].filter((text) => !isUtf8(text))
  if (texts.length === 0) return labelSign(sample)
  const inParam = charsetParams(queryBytes(sample.target), sampledForm(sample)).find(isForeignCharset)
  const label = inParam ?? foreignCharset(sample.fields)?.toLowerCase()
  const from = label ?? guessCharset(texts)
  if (from === undefined) return undefined
  const how = label === undefined ? `It reads as ${from}, which is a guess: check it.` : `Its label says ${from}.`
  const loses = label === undefined ? `If the text is not in ${from}, it is stored garbled.` : undefined
  const sign = { message: `The text is not UTF-8. ${how}`, options: { from }, loses }
  // An application that is sent such a param most likely decodes by it.
  return inParam === undefined ? sign : { ...sign, strength: 'if-rejected' }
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
  serverMayUndo: true,
  rescue: blamedBy(400),
  misread: (mended) => placesOf(mended).some((bytes) => someWideText(bytes, (text) => !isUtf8(text))),
  needs: 'body',
  reads: ['form', 'json'],
  always: true,
  apply: convert,
  recognise,
})
