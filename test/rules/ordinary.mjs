// Requests of correct clients that look a little like faults. They are model-written.
import { createHash } from 'node:crypto'
import { deflateRawSync, gzipSync } from 'node:zlib'
import { bytesOf, CHUNKED, chunks, FORM, framed, get, JSON_TYPE, message, post } from '../support/wire.mjs'

const digest = (seed, algorithm = 'sha256') => createHash(algorithm).update(`${seed}`).digest()
const query = (values) => `${new URLSearchParams(values)}`
const escaped = (bytes) => [...bytes].map((byte) => `%${byte.toString(16).padStart(2, '0')}`).join('')
const JWT = ['{"alg":"HS256"}', '{"sub":"~~~???"}', digest(1)]
  .map((part) => Buffer.from(part).toString('base64url'))
  .join('.')
const SAML = deflateRawSync('<samlp:AuthnRequest ID="_a1" Version="2.0"/>').toString('base64')
const LINK = `https://b.test/a%20b?${query({ q: 'x y', next: '/c?d=é' })}`
const PAGE = ['Origin: https://app.test', 'Sec-Fetch-Mode: no-cors']
const BEACON = 'Content-Type: text/plain;charset=UTF-8'
const typed = (type, body, ...fields) => post('/in', body, `Content-Type: ${type}`, ...fields)

const PHRASES = [
  'red shoes',
  'C++ templates',
  'iPhone15 ProMax MacBookAir',
  'XMLHttpRequest getResponseHeader',
  'JavaScript TypeScript GraphQL PostgreSQL',
  'NullPointerException at MainActivity onCreate',
  'RTX4090 vs RX7900XTX benchmark',
  'HDMI2 USB3 PlayStation5 WiFi6E',
  'Solve 2x =',
  'Solve for x=',
  'AC/DC Thunderstruck',
  'salt & pepper',
  '50% off',
  'what? why=no',
  'a;b',
  '2 + 2 = 4',
  '+15550100123',
  'ann+tag@b.test',
  '#ff8800',
  'C# &amp; F#',
  'crème brûlée',
  '北京 天气',
  '2026-01-02 10:00:00',
  '{"a":[1]}',
]

const TARGETS = [
  ...PHRASES.map((q) => `/search?${query({ q, page: 2 })}`),
  ...PHRASES.map((q) => `/search?q=${encodeURIComponent(q)}`),
  `/authorize?${query({ redirect_uri: LINK, scope: 'openid profile email', state: encodeURIComponent('{"to":"/a b"}') })}`,
  `/callback?${query({ code: `4/0A${digest(2).toString('base64url')}`, id_token: JWT })}`,
  `/sso?${query({ SAMLRequest: SAML, RelayState: encodeURIComponent(LINK), Signature: digest(3).toString('base64') })}`,
  `/b/a%20b+c.png?X-Amz-Credential=AKIDEXAMPLE%2F20260102%2Feu-west-1%2Fs3%2Faws4_request&X-Amz-SignedHeaders=host%3Bx-amz-acl&X-Amz-Signature=${digest(4).toString('hex')}`,
  `/get?${query({ 'response-content-disposition': "attachment; filename*=UTF-8''a%20b.pdf" })}`,
  `/login?${query({ next: '/search?q=a%20b' })}`,
  '/login?next=/cart?step=2',
  '/login?next=account/home?tab=2',
  '/go?u=https://b.test/p?id=1',
  '/go?u=www.b.test/p?id=1',
  '/go?page=list.php?id=1',
  `/fetch/${encodeURIComponent(LINK)}`,
  '/fetch/https://b.test/a.png',
  '/data/year=2024',
  '/data/year=2024/month=01/part-0.parquet',
  `/t/${digest(5).toString('base64url')}=`,
  '/cart;jsessionid=A1B2?x=1',
  '/Products(7)?$filter=Name+eq+%27a%27&$select=Id,Name',
  '/files/?C=N;O=D',
  '/r?utm_source=mail&amp=1&debug&ids[]=1&ids[]=2',
  '/paint?c=%23fff&d=#a0b1c2',
  '/map?bbox=-1.5,50.1,1e+3,2&at=2026-01-02T10:00:00%2B01:00',
  ...Array.from({ length: 200 }, (_, seed) => `/announce?info_hash=${escaped(digest(seed, 'sha1'))}&left=0`),
  ...Array.from({ length: 100 }, (_, seed) => `/v?${query({ sig: digest(seed).toString('base64') })}`),
]

const PART = '------WebKitFormBoundaryq1W2e3\r\nContent-Disposition: form-data; name='
const UPLOAD = `${PART}"t"\r\n\r\na\nb\r\n${PART}"e"; filename=""\r\n\r\n\r\n${PART}"f"; filename="${bytesOf('é %22; x=.png')}"\r\nContent-Type: image/png\r\n\r\n\x89PNG\r\n\x1A\n\r\n------WebKitFormBoundaryq1W2e3--\r\n`

export const ORDINARY = [
  ...TARGETS.map((target) => get(target)),
  ...PHRASES.map((q) => post('/search', query({ q, csrf: JWT }), FORM)),
  post('/acs', query({ SAMLResponse: SAML, RelayState: LINK }), FORM),
  post('/hook', query({ payload: '{"ref":"a b"}' }), FORM),
  post('/hook', bytesOf('{"text":"é 😀 \\n","n":1e400}'), JSON_TYPE),
  post('/hook', '{"Type":"Notification"}', BEACON, 'x-amz-sns-message-type: Notification'),
  post('/collect', '{"event":"view"}', BEACON, ...PAGE),
  post('/collect', 'v=1&t=pageview', BEACON, ...PAGE),
  post('/logout', ''),
  post('/x', '"[draft] title"', JSON_TYPE),
  `${post('/x', bytesOf('n=é'), FORM)}\r\n${get('/next')}`,
  framed('/x', [JSON_TYPE, CHUNKED], chunks('{}')),
  typed('application/json', gzipSync('{}').toString('latin1'), 'Content-Encoding: gzip'),
  ...['application/x-ndjson', 'application/json', 'text/plain'].map((type) => typed(type, '{"a":1}\n{"a":2}\n')),
  typed('multipart/form-data; boundary=----WebKitFormBoundaryq1W2e3', UPLOAD),
  typed(
    'multipart/form-data; boundary="a1"',
    '--a1\r\nContent-Disposition: form-data; name=f; filename=a.txt\r\n\r\nx\r\n--a1--\r\n',
  ),
  typed('multipart/related; boundary=a1', '\r\n--a1\r\nContent-ID: <r>\r\n\r\n<a/>\r\n--a1--'),
  typed('application/csp-report', '{"csp-report":{}}'),
  typed('application/graphql', '{ user(id: 1) { name } }'),
  typed('application/octet-stream', digest(6).toString('latin1')),
  typed('text/xml; charset=ISO-8859-1', '<a b="c">caf\xE9 &amp; 5%</a>'),
  ...[
    'cpu,host=a load=0.5 1700000000',
    '[INFO] user=ann',
    'a,b\r\n1,2',
    'level=info',
    digest(7).toString('base64'),
  ].map((text) => typed('text/plain', text)),
  get('/x', 'api_key: 1'),
  message('GET /x HTTP/1.1', ['Host: web_1:8000']),
]
