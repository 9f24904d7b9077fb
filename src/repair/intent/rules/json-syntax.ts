import { EMPTY } from '../../../http/bytes.js'
import { looksLikeJson } from '../../formats/json.js'
import { mendJson } from '../../formats/lenient-json.js'
import { defineRule } from '../rule.js'
import { wholeBody } from '../samples.js'

export default defineRule({
  name: 'json-syntax',
  input: 'JSON with a BOM, trailing NULs or commas, raw control bytes, single quotes, bare keys, True, None or NaN',
  repair: 'written as strict JSON, with every other byte kept',
  fix: 'Write the body with a JSON library, and not by joining strings or printing an object. Send NaN as null.',
  needs: 'body',
  reads: ['json'],
  apply({ body = EMPTY }, _, context) {
    const mended = mendJson(body)
    return mended === undefined ? context.skip('broken-json') : { body: mended }
  },
  recognise(sample) {
    const body = wholeBody(sample, ['json'])
    if (body === undefined || !looksLikeJson(body) || (mendJson(body) ?? body) === body) return undefined
    return { message: 'The body is not valid JSON, but has one sensible reading.' }
  },
})
