// The safe and edge rules. Each is found where its part of the head is read, by the other files in this folder.
import type { Rule } from '../rule-info.js'

type SyntaxRule = Rule & { readonly fix: string }

const closes = true
const passable = true
const topLevelOnly = true
const safe = (input: string, repair: string, fix: string, more?: Partial<Rule>): SyntaxRule => ({
  tier: 'safe',
  input,
  repair,
  fix,
  ...more,
})
const edge = (input: string, repair: string, fix: string): SyntaxRule =>
  safe(input, repair, fix, { tier: 'edge', closes, topLevelOnly })

const URL = 'Build the URL with a URL builder, which escapes each value.'
const LINE = 'Write the request line as METHOD, one space, the target, one space and HTTP/1.1.'
const CRLF = 'End each line of the head with CRLF.'
const FIELD = 'Write each header on one line, as a plain name, a colon and a value with no control bytes.'
const HOST = 'Send one Host header, with only the host and port.'
const FRAMING = 'Send one plain Content-Length, or else one Transfer-Encoding: chunked.'

export const SYNTAX_RULES = {
  'target-space': safe('a space in the target', 'written as %20', URL),
  'target-control': safe('a tab, DEL or other control byte in the target', 'percent-escaped', URL),
  'target-non-ascii': safe('a byte from 80 to FF in the target', 'escaped byte by byte, in any charset', URL, {
    passable,
  }),
  'target-unsafe': safe('one of " < > \\ ^ ` { | } in the target', 'percent-escaped', URL, { passable }),
  'target-bracket': safe('a square bracket in the path or query', 'percent-escaped', URL, { passable }),
  'target-hash': safe('a # in the target', 'written as %23, so nothing is cut off', URL, { passable }),
  'target-bare-percent': safe('a % without two hex digits in the target', 'written as %25', URL, { passable }),
  'target-percent-u': safe(
    'a %uXXXX escape in the query',
    'written as escaped UTF-8',
    'Use encodeURIComponent in place of escape.',
    { passable },
  ),
  'target-missing-slash': safe(
    'a target that is empty or lacks its leading /',
    'the / is added',
    'Start the path with a /.',
  ),
  'line-whitespace': safe('tabs or extra spaces around the parts of the request line', 'one space is kept', LINE),
  'method-case': safe('a standard method that is not in capitals', 'written in capitals', LINE, { passable }),
  'version-case': safe('an HTTP version that is not in capitals', 'written in capitals', LINE),
  'version-syntax': safe(
    'more digits or dots after HTTP/1., as in HTTP/1.11',
    '1.0 if the first is 0, else 1.1',
    LINE,
    { closes },
  ),
  'blank-lines': safe(
    'empty lines before the request line',
    'skipped',
    'Send no line end after a body or before a request.',
  ),
  'bare-lf': safe('lines that end in LF alone', 'written with CRLF', CRLF, { closes }),
  'wrapped-base64': safe(
    'an LF inside or after the base64 of Authorization',
    'the LF is removed',
    "Encode base64 without line breaks, as with Android's Base64.NO_WRAP.",
    { closes },
  ),
  'header-name-space': safe('a space before a colon, or an indented first header', 'trimmed', FIELD, { closes }),
  'header-name-chars': safe('a byte that cannot be in a header name', 'percent-escaped', FIELD, { closes }),
  'header-no-colon': safe('a line in the head that is no header', 'dropped', FIELD, { closes }),
  'header-fold': safe('a header continued on the next line', 'joined with one space', FIELD, { closes }),
  'header-control': safe('a control byte in a header value', 'replaced by a space, then trimmed', FIELD, { closes }),
  'host-missing': safe(
    'no Host, or an empty one, in HTTP/1.1',
    "set to defaultHost, or else the upstream's host",
    HOST,
  ),
  'host-duplicate': safe('the same Host twice', 'one is kept', HOST),
  'host-syntax': safe(
    'a scheme or path around the Host, or an IPv6 address with no brackets',
    'written as a host and port',
    HOST,
    { passable },
  ),
  'length-duplicate': safe('the same Content-Length twice', 'one is kept', FRAMING, { closes }),
  'content-type-syntax': safe(
    'the same Content-Type twice, an empty member, a parameter with no =, or a boundary that needs quotes',
    'one valid value is kept',
    'Set Content-Type once, and let the HTTP library write a multipart boundary.',
    { passable },
  ),
  'content-encoding-charset': safe(
    'a charset, such as UTF-8, as its Content-Encoding',
    'dropped',
    'Name the charset in Content-Type. Content-Encoding is for compression.',
    { passable },
  ),
  'basic-padding': safe('Basic credentials without their = padding', 'padded', 'Keep the padding of base64.', {
    passable,
  }),

  'framing-space': edge('a space before the colon of Content-Length or Transfer-Encoding', 'trimmed', FRAMING),
  'mixed-line-ends': edge('both LF and CRLF line ends in a head that frames a body', 'written with CRLF', CRLF),
  'length-and-chunked': edge('both Content-Length and Transfer-Encoding', 'the length is dropped', FRAMING),
  'chunked-twice': edge('chunked listed twice', 'listed once', FRAMING),
  'identity-coding': edge('a Transfer-Encoding that is empty or identity', 'dropped, and the length counts', FRAMING),
  'leading-junk': edge(
    'up to eight bytes that cannot be in a method, before a standard one',
    'dropped',
    'Send nothing before the method: no byte-order mark, and no NUL after the last request.',
  ),
  'missing-version': edge('no HTTP version', 'read as HTTP/1.0; the head still ends at a blank line', LINE),
  'target-line-break': edge(
    'a line break inside the request line',
    'the lines are joined',
    'Trim and escape each value in the URL.',
  ),
} as const

export type SyntaxRuleName = keyof typeof SYNTAX_RULES
