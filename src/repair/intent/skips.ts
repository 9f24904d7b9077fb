/** Why a rule that is on left a request alone. */
export const SKIP_REASONS = {
  'nested-json': 'the JSON is not a flat object',
  'broken-json': 'the body is not valid JSON in UTF-8, and has no one sensible repair',
  'invalid-in-charset': 'the bytes are not valid in the named charset',
  'other-charset': 'the label names a charset for text that the rule does not convert',
  'not-utf8': 'the result would not be valid UTF-8',
  'not-a-form': 'the body is labelled as a form, but is JSON, XML, multipart or binary',
  compressed: 'the body has a Content-Encoding',
  'unknown-coding': 'the Content-Encoding is not one that can be inflated',
  'broken-coding': 'the compressed body is damaged, cut off or followed by other bytes',
  'ambiguous-type': 'the request has more than one Content-Type',
  'unclear-multipart': 'the boundary or the end of the multipart body cannot be told',
  'unproven-length': 'the length looks wrong, but the bytes prove no other',
  'dot-segment': 'the repair would create a . or .. segment',
  'protected-field': 'the name would be that of a framing, forwarding or Host field, or of one that is already there',
  'name-taken': 'the new name is there already, or in JSON the same name in another case',
  'other-type': 'the value cannot be given that type without a loss',
  'other-object': 'the new name lies in another JSON object',
  'unread-body': 'a default might override a param of a body that is not read, such as a multipart one',
  'head-request': 'the request is a HEAD, and keeps that method',
  'too-many-names': 'the form has more than 10,000 different names',
  'too-long': 'the request line would pass limits.requestLine',
  'too-large': 'the body is past a buffer limit, and streams',
  'event-stream': 'the answer is an event stream',
  'plugin-failed': 'the plugin threw, or returned what is not valid HTTP',
} as const

export type SkipReason = keyof typeof SKIP_REASONS
