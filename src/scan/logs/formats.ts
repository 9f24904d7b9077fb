// The formats that `postel scan` reads, and what each cannot show.

export type Proof = 'unparsed-line' | 'query' | 'clean-request'

export interface Gap {
  readonly text: string
  /** What a line would have to hold to prove that this log has no such gap. */
  readonly unless?: Proof
}

export interface LogFormat {
  readonly name: string
  /** What it is made of, if not of lines. */
  readonly unit?: 'line' | 'packet' | 'entry' | 'request'
  readonly gaps: readonly Gap[]
  /** How to get the request lines that the server left out of its entries. */
  readonly toLogLine?: string
}

const TRY_POSTEL = 'Scan the log of a proxy in front, or put Postel before it and read its page.'

const leavesOut = (server: string, advice = TRY_POSTEL): Gap => ({
  text:
    `${server} does not log a request that it cannot parse, so this log cannot show a space in a target ` +
    `or any other broken request line. ${advice}`,
})

const mayLeaveOut = (service: string): Gap => ({
  text:
    `${service} may escape a target before it logs it, or leave out a request that it cannot parse, so this log ` +
    'cannot prove that no client sends one. Send a request with a space in its target, and look for it here.',
  unless: 'unparsed-line',
})

const UNKNOWN_SERVER: Gap = {
  text:
    'No line here is one that the server could not parse. nginx and Apache log those. gunicorn, Caddy and other Go ' +
    'servers do not, so if one of them wrote this log, it cannot show a space in a target. Then scan the error log ' +
    'of gunicorn (--log-level debug) or the log of a proxy in front, or put Postel before it and read its page.',
  unless: 'unparsed-line',
}

const NO_QUERY: Gap = {
  text: 'No target here has a query. If the log leaves queries out, it cannot show their faults: log the request line.',
  unless: 'query',
}

const ONLY_REFUSED = 'It holds only the requests that were refused, so the shares are not those of your traffic.'
const LOG_REQUEST = 'Log the whole request line: $request in nginx, or %r in Apache.'
const NOTHING_IS_SENT: Gap = {
  text: 'Nothing is sent, so it cannot show how the server takes a repaired request, or what a rule does to an answer.',
}

export const FORMATS = {
  pcap: { name: 'packet capture (pcap)', unit: 'packet', gaps: [NOTHING_IS_SENT] },
  pcapng: { name: 'packet capture (pcapng)', unit: 'packet', gaps: [NOTHING_IS_SENT] },
  har: {
    name: 'HAR',
    unit: 'entry',
    gaps: [
      {
        text:
          'A HAR holds what its recorder understood, and not the bytes that were sent. It cannot show a request that ' +
          'the recorder refused, a fragment, or a fault in line ends, lengths, chunks or a missing Host. Its URLs ' +
          'may have been escaped, and its bodies decoded. A packet capture shows all of those.',
      },
      NOTHING_IS_SENT,
    ],
  },
  capture: {
    name: 'capture file',
    unit: 'entry',
    gaps: [
      {
        text: 'It holds the requests that were lost and some that worked, so the shares are not those of your traffic.',
      },
      NOTHING_IS_SENT,
    ],
  },
  raw: { name: 'raw request', unit: 'request', gaps: [NOTHING_IS_SENT] },
  common: { name: 'common or combined', gaps: [UNKNOWN_SERVER], toLogLine: LOG_REQUEST },
  columns: { name: 'columns with a request line', gaps: [UNKNOWN_SERVER], toLogLine: LOG_REQUEST },
  json: { name: 'JSON lines', gaps: [UNKNOWN_SERVER, NO_QUERY], toLogLine: LOG_REQUEST },
  'key-value': { name: 'key=value', gaps: [UNKNOWN_SERVER, NO_QUERY], toLogLine: LOG_REQUEST },
  haproxy: {
    name: 'HAProxy',
    gaps: [{ text: 'HAProxy logs <BADREQ> for a request that it cannot parse, so this log cannot show which fault.' }],
    toLogLine: 'Send "show errors" to HAProxy\'s stats socket for the last one, or put Postel behind it in TCP mode.',
  },
  caddy: { name: 'Caddy', gaps: [leavesOut('Caddy')] },
  traefik: { name: 'Traefik', gaps: [leavesOut('Traefik'), { text: 'It escapes a path before it logs it.' }] },
  uwsgi: {
    name: 'uWSGI',
    gaps: [
      { text: 'It names no client. Behind nginx, it cannot show the requests that nginx refused: scan that log.' },
    ],
    toLogLine: 'uWSGI logs no target for a line that has no version. Scan the log of a proxy in front.',
  },
  'aws-elb': {
    name: 'AWS load balancer',
    gaps: [mayLeaveOut('The load balancer')],
    toLogLine: 'The load balancer cannot log it. Its classification_reason field may name the fault.',
  },
  cloudflare: { name: 'Cloudflare', gaps: [mayLeaveOut('Cloudflare'), NO_QUERY], toLogLine: 'Log ClientRequestURI.' },
  'google-cloud': {
    name: 'Google Cloud',
    gaps: [mayLeaveOut('Google Cloud')],
    toLogLine: "The entry's statusDetails may name the fault.",
  },
  cloudfront: { name: 'CloudFront', gaps: [mayLeaveOut('CloudFront'), NO_QUERY] },
  iis: {
    name: 'IIS (W3C)',
    gaps: [leavesOut('IIS', 'Scan the logs in System32\\LogFiles\\HTTPERR, which count them.'), NO_QUERY],
  },
  httperr: {
    name: 'HTTP.sys errors (W3C)',
    gaps: [{ text: ONLY_REFUSED }],
    toLogLine: 'HTTP.sys cannot log it. Put Postel before IIS and read its page.',
  },
  w3c: { name: 'W3C', gaps: [UNKNOWN_SERVER, NO_QUERY] },
  'nginx-error': {
    name: 'nginx error log',
    gaps: [{ text: `${ONLY_REFUSED} nginx writes them only at the level info, and names no client.` }],
  },
  'gunicorn-error': {
    name: 'gunicorn error log',
    gaps: [
      { text: `${ONLY_REFUSED} gunicorn 20 writes them only with --log-level debug.` },
      { text: 'It names no client. Of a target with a space it keeps only what follows the space.' },
    ],
    toLogLine: TRY_POSTEL,
  },
  postel: {
    name: "Postel's log",
    gaps: [
      {
        text: 'It shows what Postel did, whatever the settings of this scan. It masks values, so nothing is suggested.',
      },
      {
        text: 'Without accessLog it holds no clean request, so the shares are not those of your traffic.',
        unless: 'clean-request',
      },
    ],
  },
} as const satisfies Record<string, LogFormat>

export type FormatName = keyof typeof FORMATS
