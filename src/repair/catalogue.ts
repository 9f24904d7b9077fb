// The one list of rules. Types, the config schema, metric labels and the tables in docs/rules.md come from it.

export const MODES = ['repair', 'reject', 'observe', 'off'] as const
export type Mode = (typeof MODES)[number]
export type Tier = 'safe' | 'edge' | 'intent'

export interface RuleOptions {
  /** The decoded names of the parameters that the rule covers, or `*` for all. */
  readonly params?: '*' | readonly string[]
  /** The charset that the client uses. */
  readonly from?: string
  /** What the client means by a semicolon. */
  readonly as?: 'data' | 'separator'
}

export interface Rule {
  readonly tier: Tier
  /** What the rule finds, worded to follow "The request has". */
  readonly input: string
  readonly repair: string
  /** The connection closes after the answer, because a proxy in front may have split the bytes differently. */
  readonly closes?: boolean
  /** The input can be forwarded as it is, which the modes `observe` and `off` need. */
  readonly passable?: boolean
  readonly topLevelOnly?: boolean
  /** The option that the rule needs unless it is off. */
  readonly option?: keyof RuleOptions
}

const safe = (input: string, repair: string, more?: Partial<Rule>): Rule => ({ tier: 'safe', input, repair, ...more })
const edge = (input: string, repair: string): Rule => ({ tier: 'edge', input, repair, closes, topLevelOnly })
const intent = (input: string, repair: string, more?: Partial<Rule>): Rule => ({
  tier: 'intent',
  input,
  repair,
  passable,
  ...more,
})
const closes = true
const passable = true
const topLevelOnly = true

export const RULES = {
  'target-space': safe('a space in the target', 'written as %20'),
  'target-control': safe('a tab, DEL or other control byte in the target', 'percent-escaped'),
  'target-non-ascii': safe('a byte from 80 to FF in the target', 'escaped byte by byte, in any charset', { passable }),
  'target-unsafe': safe('one of " < > \\ ^ ` { | } in the target', 'percent-escaped', { passable }),
  'target-bracket': safe('a square bracket in the path or query', 'percent-escaped', { passable }),
  'target-hash': safe('a # in the target', 'written as %23, so nothing is cut off', { passable }),
  'target-bare-percent': safe('a % without two hex digits in the target', 'written as %25', { passable }),
  'target-percent-u': safe('a %uXXXX escape in the query', 'written as escaped UTF-8', { passable }),
  'target-missing-slash': safe('a target that is empty or lacks its leading /', 'the / is added'),
  'line-whitespace': safe('tabs or extra spaces around the parts of the request line', 'one space is kept'),
  'method-case': safe('a standard method that is not in capitals', 'written in capitals', { passable }),
  'version-case': safe('an HTTP version that is not in capitals', 'written in capitals'),
  'blank-lines': safe('empty lines before the request line', 'skipped'),
  'bare-lf': safe('lines that end in LF alone', 'written with CRLF', { closes }),
  'wrapped-base64': safe('an LF inside or after the base64 of Authorization', 'the LF is removed', { closes }),
  'header-name-space': safe('a space before a colon, or an indented first field', 'trimmed', { closes }),
  'header-name-chars': safe('a byte that cannot be in a field name', 'percent-escaped', { closes }),
  'header-no-colon': safe('a line in the head that is no field', 'dropped', { closes }),
  'header-fold': safe('a field continued on the next line', 'joined with one space', { closes }),
  'header-control': safe('a control byte in a field value', 'replaced by a space, then trimmed', { closes }),
  'host-missing': safe('no Host, or an empty one, in HTTP/1.1', "set to defaultHost, or else the upstream's host"),
  'host-duplicate': safe('the same Host twice', 'one is kept'),
  'host-syntax': safe('a scheme or path around the Host', 'the host and port are kept', { passable }),
  'length-duplicate': safe('the same Content-Length twice', 'one is kept', { closes }),

  'framing-space': edge('a space before the colon of Content-Length or Transfer-Encoding', 'trimmed'),
  'mixed-line-ends': edge('both LF and CRLF line ends in a head that frames a body', 'written with CRLF'),
  'length-and-chunked': edge('both Content-Length and Transfer-Encoding', 'the length is dropped'),
  'chunked-twice': edge('chunked listed twice', 'listed once'),
  'missing-version': edge('no HTTP version', 'read as HTTP/1.0; the head still ends at a blank line'),
  'target-line-break': edge('a line break inside the request line', 'the lines are joined'),

  'literal-plus': intent('a + that the server would read as a space', 'written as %2B', { option: 'params' }),
  'double-encoding': intent('a value that is percent-encoded twice', 'one layer is removed', { option: 'params' }),
  charset: intent('a name or value that is not UTF-8', 'converted to UTF-8', { option: 'from' }),
  semicolon: intent('a ; in the query or form', 'written as %3B (data) or & (separator)', { option: 'as' }),
  'form-bare-percent': intent('a % without two hex digits in a form body', 'written as %25'),
  'json-to-form': intent('a flat JSON object where a form is wanted', 'written as a form'),
  'json-content-type': intent('a JSON body with no type, or typed as form or text', 'typed as application/json'),
  'buffer-chunked': intent('a chunked body', 'sent with a Content-Length'),
  'strip-fragment': intent('a fragment in the target', 'the # and all after it are dropped'),
  'missing-question-mark': intent('a query with no ? before it', 'the ? is put in', { topLevelOnly }),
} as const satisfies Record<string, Rule>

export type RuleName = keyof typeof RULES
export const RULE_NAMES = Object.keys(RULES) as RuleName[]

export function defaultMode(name: RuleName, atEdge: boolean): Mode {
  const { tier } = RULES[name]
  if (tier === 'intent') return 'off'
  return tier === 'safe' || atEdge ? 'repair' : 'reject'
}

export const allowedModes = (name: RuleName): readonly Mode[] => (RULES[name].passable ? MODES : ['repair', 'reject'])

/** Why a rule that is on left a request alone. */
export const SKIP_REASONS = {
  'nested-json': 'the JSON is not a flat object',
  'broken-json': 'the body is not valid JSON in UTF-8',
  'invalid-in-charset': 'the bytes are not valid in the named charset',
  'not-utf8': 'the second layer is not valid UTF-8',
  'not-a-form': 'the body is labelled as a form, but is JSON, XML, multipart or binary',
  compressed: 'the body has a Content-Encoding',
  'ambiguous-type': 'the request has more than one Content-Type',
  'dot-segment': 'the repair would create a . or .. segment',
  'too-large': 'the body was only to be observed and is past a buffer limit',
} as const

export type SkipReason = keyof typeof SKIP_REASONS
