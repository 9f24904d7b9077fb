import bufferChunked from './rules/buffer-chunked.js'
import charset from './rules/charset.js'
import doubleEncoding from './rules/double-encoding.js'
import formBarePercent from './rules/form-bare-percent.js'
import jsonContentType from './rules/json-content-type.js'
import jsonToForm from './rules/json-to-form.js'
import literalPlus from './rules/literal-plus.js'
import missingQuestionMark from './rules/missing-question-mark.js'
import semicolon from './rules/semicolon.js'
import stripFragment from './rules/strip-fragment.js'

/** Every intent rule, in the order that they run: from the outside in. */
export const INTENT_RULES = [
  stripFragment,
  missingQuestionMark,
  bufferChunked,
  jsonContentType,
  charset,
  jsonToForm,
  semicolon,
  formBarePercent,
  doubleEncoding,
  literalPlus,
] as const
