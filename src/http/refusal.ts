/** Every cause of a refusal that is not a rule in `reject` mode. No sentence quotes the client. */
export const REFUSALS = {
  'bad-method': [400, 'The request starts with a byte that cannot be in an HTTP method.'],
  'bad-version': [400, 'The HTTP version is malformed.'],
  'bad-target': [400, 'The target is neither a path nor an http or https URL.'],
  'nul-in-target': [400, 'The target holds a NUL byte.'],
  'bare-cr': [400, 'The head holds a CR that no LF follows.'],
  'bad-host': [400, 'The host is not a usable host name or address.'],
  'conflicting-hosts': [400, 'The request has Host headers that differ.'],
  'bad-length': [400, 'Content-Length is not a decimal number below 2^53.'],
  'conflicting-lengths': [400, 'The request has Content-Length values that differ.'],
  'bad-framing-field': [400, 'A Content-Length or Transfer-Encoding header is folded, empty or otherwise broken.'],
  'chunked-in-http10': [400, 'An HTTP/1.0 request cannot have a Transfer-Encoding.'],
  'bad-chunk': [400, 'The chunked body has a bad size, line end or trailer.'],
  'incomplete-request': [400, 'The client stopped sending before the end of the request.'],
  connect: [405, 'CONNECT is not supported.'],
  'head-timeout': [408, 'The head did not arrive within timeouts.head.'],
  'body-timeout': [408, 'The body made no progress within timeouts.body.'],
  'body-too-large': [
    413,
    'The body must be held for a rule and is too large for limits.bufferedBody or limits.memory.',
  ],
  'request-line-too-long': [414, 'The request line is longer than limits.requestLine.'],
  'head-too-large': [431, 'The head or the trailer is larger than limits.head.'],
  'too-many-fields': [431, 'The head has more lines than limits.fields.'],
  'unsupported-coding': [501, 'The only supported transfer coding is chunked.'],
  'buffers-full': [503, 'The bodies held for rules have reached limits.bufferedTotal.'],
  'memory-full': [503, 'Postel is near its memory limit.'],
  'rewrite-failed': [503, 'The thread that rewrites large bodies could not run.'],
  'rewrite-timeout': [503, 'The rules did not finish with the body within timeouts.body.'],
  'too-many-connections': [503, 'The open connections have reached limits.connections.'],
  'unsupported-version': [505, 'Only HTTP/1.x is supported.'],
} as const satisfies Record<string, readonly [number, string]>

export type RefusalReason = keyof typeof REFUSALS

/** Why a request is not forwarded. It is an expected result, so it carries no stack trace. */
export class Refusal {
  constructor(
    /** A key of `REFUSALS`, or the name of the rule that rejected the request. */
    readonly reason: string,
    readonly status: number,
    readonly message: string,
  ) {}
}

export function refusal(reason: RefusalReason): Refusal {
  const [status, message] = REFUSALS[reason]
  return new Refusal(reason, status, message)
}

/** For a `catch` around rules, which throw refusals. Anything else is a fault of ours and goes on. */
export function asRefusal(thrown: unknown): Refusal {
  if (thrown instanceof Refusal) return thrown
  throw thrown
}
