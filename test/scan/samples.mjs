// Lines in each vendor's documented format, and the ways in which collectors wrap them.
import { combined } from './support.mjs'

const json = JSON.stringify
export const LINE = 'GET /a?q="\xE4\xBD\xA0" \\ HTTP/1.1'
export const NGINX = 'GET /a?q=\\x22\\xE4\\xBD\\xA0\\x22 \\x5C HTTP/1.1'
const APACHE = 'GET /a?q=\\"\\xe4\\xbd\\xa0\\" \\\\ HTTP/1.1'
const QUERY = 'q=\\"\\u4f60\\" \\\\'
export const COMBINED = combined(NGINX, 400, 'app/1').trimEnd()
export const ELB = '2026-12-20T10:00:00.000000Z app/shop/1 192.0.2.1:4000 - -1 -1 -1'
const HAPROXY = '192.0.2.1:4000 [20/Dec/2026:10:00:00.000] web~ app/one 0/0/1/2/3'
export const CLOUDFRONT = '#Fields: date x-edge-location cs-method cs-uri-stem sc-status cs(User-Agent) cs-uri-query'

/** The same request, answered 400, in every format that can hold it. */
export const SAMPLES = [
  ['common', COMBINED],
  ['common', `www.test:80 ${combined(APACHE, 400, 'app/1').trimEnd()}`],
  ['common', `[2026-12-20T10:00:00.000Z] "${NGINX}" 400 DPE 0 11 0 - "-" "app/1" "id" "a.test" "-"`],
  ['traefik', `${COMBINED} 7 "shop@docker" "http://192.0.2.9:80" 3ms`],
  ['columns', `2026-12-20T10:00:00\t192.0.2.1\t"${NGINX}"\t400\t512\thttp://a.test/\tapp/1`],
  ['columns', `400\tapp/1\t${APACHE}\t0.003`],
  ['columns', `400 "${APACHE}" 157 "app/1"`],
  ['columns', `400 [20/Dec/2026:10:00:00 +0000] "${APACHE}" 157 12 "app/1"`],
  ['columns', `[20/Dec/2026:10:00:00 +0000] "a.test" "${NGINX}" 400 12 "app/1"`],
  ['columns', `400 - 34 366 "${NGINX}" "app/1"`],
  ['key-value', `host:192.0.2.1\treq:${NGINX}\tstatus:400\tua:app/1`],
  ['key-value', `src="192.0.2.1" request="${NGINX}" status=400 http_user_agent="app/1" body={"a":1}`],
  ['key-value', `level=info method=GET path=/a query="q=\\"\xE4\xBD\xA0\\" \\\\" status=400 user_agent=app/1`],
  ['key-value', `192.0.2.1 "${NGINX}" bytes=200 status=400 ua="app/1"`],
  ['json', `{"request_method":"GET","request_uri":"/a?${QUERY}","uri":"/a","status":"400","user_agent":"app/1"}`],
  ['json', `{"request":{"method":"GET","uri":"/a?${QUERY}","headers":{"User-Agent":["app/1"]}},"status":400}`],
  ['json', `{"method":"GET","path":"/a","request_query":"${QUERY}","status":"warn","status_code":400,"ua":"app/1"}`],
  [
    'json',
    `{"url":{"original":"/a?${QUERY}"},"http":{"request":{"method":"GET"},"response":{"status_code":400}},"user_agent":{"original":"app/1"}}`,
  ],
  [
    'haproxy',
    `${HAPROXY} 400 90 - - ---- 1/1/0/0/0 0/0 {a.test|app/1|text/html} {nginx/1.2} "GET /a?q=#22#E4#BD#A0#22 \\ HTTP/1.1" 0/0`,
  ],
  ['aws-elb', `https ${ELB} 400 - 34 200 "${NGINX.replace('/', 'https://a.test:443/')}" "app/1" - - - "-" "-"`],
  ['aws-elb', `${ELB} 400 0 0 0 "${APACHE.replace('/', 'http://a.test:80/')}" "app/1" - -`],
  [
    'traefik',
    `{"DownstreamStatus":400,"OriginStatus":0,"RequestMethod":"GET","RequestPath":"/a?${QUERY}","request_User-Agent":"app/1","level":"info","msg":""}`,
  ],
  [
    'cloudflare',
    `{"ClientRequestMethod":"GET","ClientRequestURI":"/a?${QUERY}","EdgeResponseStatus":400,"OriginResponseStatus":0,"ClientRequestUserAgent":"app/1"}`,
  ],
  [
    'google-cloud',
    `{"httpRequest":{"requestMethod":"GET","requestUrl":"https://a.test/a?${QUERY}","status":400,"userAgent":"app/1"},"logName":"projects/p/logs/requests"}`,
  ],
  ['cloudfront', `#Version: 1.0\n${CLOUDFRONT}\n2026-12-20\tFRA2\tGET\t/a\t400\tapp/1\tq=%22%E4%BD%A0%22%20%5C`],
  [
    'cloudfront',
    json({
      'cs-method': 'GET',
      'cs-uri-stem': '/a',
      'cs-uri-query': 'q=%22%E4%BD%A0%22%20%5C',
      'sc-status': '400',
      'cs(User-Agent)': 'app/1',
    }),
  ],
  [
    'w3c',
    `#Fields: date cs-method cs-uri sc-status cs(User-Agent)\n2026-12-20\tGET\t${LINE.slice(4, -9)}\t400\t"app/1"`,
  ],
]

export const WRAPPINGS = {
  bare: (line) => line,
  Compose: (line) => `web-1  | ${line}`,
  'Compose in colour': (line) => `\x1b[36mweb-1  | \x1b[0m${line}`,
  'kubectl --prefix --timestamps': (line) => `[pod/web-5d9/web] 2026-12-20T10:00:00.123456789Z ${line}`,
  syslog: (line) => `<190>Dec 20 10:00:00 host web[812]: ${line}`,
  'syslog with structured data': (line) => `<190>1 2026-12-20T10:00:00Z host web 812 - [meta sequenceId="1"] ${line}`,
  CRI: (line) => `2026-12-20T10:00:00.1Z stdout F ${line}`,
  'CRI in pieces': (line) =>
    [`stdout P ${line.slice(0, 30)}`, 'stderr F ', `stdout F ${line.slice(30)}`]
      .map((one) => `2026-12-20T10:00:00.1Z ${one}`)
      .join('\n'),
  Docker: (line) => json({ log: `${line}\n`, stream: 'stdout' }),
  journald: (line) => json({ __CURSOR: 's=1', _PID: '812', MESSAGE: line }),
  'journald in bytes': (line) => json({ __CURSOR: 's=1', MESSAGE: [...Buffer.from(line, 'latin1')] }),
  'Google Cloud': (line) => json({ textPayload: line, logName: 'projects/p/logs/stdout' }),
  'a log shipper': (line) => json({ '@timestamp': '2026-12-20T10:00:00Z', message: line }),
}
