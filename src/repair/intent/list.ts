import answerHeaders from './rules/answer-headers.js'
import bodyToQuery from './rules/body-to-query.js'
import bufferChunked from './rules/buffer-chunked.js'
import bufferResponse from './rules/buffer-response.js'
import charset from './rules/charset.js'
import decompress from './rules/decompress.js'
import doubleEncoding from './rules/double-encoding.js'
import formBarePercent from './rules/form-bare-percent.js'
import formContentType from './rules/form-content-type.js'
import formPercentU from './rules/form-percent-u.js'
import formToJson from './rules/form-to-json.js'
import headerUnderscore from './rules/header-underscore.js'
import hostUnusable from './rules/host-unusable.js'
import htmlAmpersand from './rules/html-ampersand.js'
import jsonContentType from './rules/json-content-type.js'
import jsonSyntax from './rules/json-syntax.js'
import jsonToForm from './rules/json-to-form.js'
import jsonUnwrap from './rules/json-unwrap.js'
import lengthMismatch from './rules/length-mismatch.js'
import literalAmpersand from './rules/literal-ampersand.js'
import literalPlus from './rules/literal-plus.js'
import mergeSlashes from './rules/merge-slashes.js'
import missingQuestionMark from './rules/missing-question-mark.js'
import multipartFilename from './rules/multipart-filename.js'
import multipartSyntax from './rules/multipart-syntax.js'
import requestHeaders from './rules/request-headers.js'
import requestLine from './rules/request-line.js'
import requestParams from './rules/request-params.js'
import secondQuestionMark from './rules/second-question-mark.js'
import semicolon from './rules/semicolon.js'
import stripFragment from './rules/strip-fragment.js'
import trailingSlash from './rules/trailing-slash.js'
import unfinishedRequest from './rules/unfinished-request.js'
import upgradeConnection from './rules/upgrade-connection.js'

/** Every intent rule, in the order that they run: from the outside in. */
export const INTENT_RULES = [
  // Before the head is read to its end.
  unfinishedRequest,
  // Before the route is chosen.
  stripFragment,
  missingQuestionMark,
  mergeSlashes,
  hostUnusable,
  // The head.
  requestLine,
  headerUnderscore,
  requestHeaders,
  upgradeConnection,
  trailingSlash,
  secondQuestionMark,
  bufferChunked,
  // The body: its length, compression, label, charset, wrapping, syntax and conversion.
  lengthMismatch,
  decompress,
  jsonContentType,
  formContentType,
  charset,
  jsonUnwrap,
  jsonSyntax,
  multipartSyntax,
  multipartFilename,
  jsonToForm,
  // Parameters: first where they are split, then their escapes, then their values.
  htmlAmpersand,
  semicolon,
  formPercentU,
  formBarePercent,
  literalAmpersand,
  doubleEncoding,
  literalPlus,
  // These end the form, so they come after the rules that mend it.
  bodyToQuery,
  formToJson,
  // The edit of params finds them where the other rules have put them.
  requestParams,
  // The answer.
  bufferResponse,
  answerHeaders,
] as const
