import { EMPTY, textIn } from '../../../http/bytes.js'
import { looksLikeJson } from '../../formats/json.js'
import { mendJson } from '../../formats/lenient-json.js'
import { wholeBody } from '../recognition/samples.js'
import { defineRule } from '../rule.js'

const LOSES_NAN = 'NaN and Infinity become null, which a Go float reads as 0.'

const nonNumbers = (json: Buffer): number => textIn(json, 'latin1').match(/nan|inf/gi)?.length ?? 0

export default defineRule({
  name: 'json-syntax',
  input:
    'JSON with a BOM, trailing NULs or commas, raw control bytes, no-break spaces, single or typographic quotes, bare keys, True, None or NaN',
  repair: 'written as strict JSON, with every other byte kept',
  fix: 'Write the body with a JSON library, and not by joining strings or printing an object. Send NaN as null.',
  rescue: 'cause',
  needs: 'body',
  reads: ['json'],
  apply({ body = EMPTY }, _, context) {
    const faults: string[] = []
    const mended = mendJson(body, faults)
    return mended === undefined
      ? context.skip('broken-json')
      : { body: mended, found: `JSON with ${faults.join(', and ')}` }
  },
  recognise(sample) {
    const body = wholeBody(sample, ['json'])
    const faults: string[] = []
    const mended = body !== undefined && looksLikeJson(body) ? mendJson(body, faults) : undefined
    if (body === undefined || mended === undefined || mended === body) return undefined
    const loses = nonNumbers(mended) < nonNumbers(body) ? LOSES_NAN : undefined
    return {
      message: `The body is not valid JSON, but has one sensible reading. It has ${faults.join(', and ')}.`,
      loses,
    }
  },
})
