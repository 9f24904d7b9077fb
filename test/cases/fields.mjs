// The rules for single fields: labels, credentials, underscores and the Host.
import { FORM, get, JSON_TYPE, message, post } from '../support/wire.mjs'
import { on, refused, repaired, skips, untouched } from './form.mjs'

const typed = (...types) => post('/x', 'a=1', ...types.map((type) => `Content-Type: ${type}`))
const type = (sent, written) => repaired(`${sent}`, typed(...[sent].flat()), typed(written), 'content-type-syntax')
const keptType = (...sent) => untouched(`${sent}`, typed(...sent))
const FORM_TYPE = 'application/x-www-form-urlencoded'
const MULTIPART = 'multipart/form-data; boundary='

const handshake = (...more) => get('/ws', 'upgrade: websocket', 'Sec-WebSocket-Key: a2V5', ...more)
const UPGRADING = { settings: { edge: true, rules: { 'upgrade-connection': 'repair' } }, closes: true }
const handshakes = [
  repaired('no Connection', handshake(), handshake('Connection: Upgrade'), 'upgrade-connection', UPGRADING),
  repaired(
    'another Connection',
    handshake('Connection: keep-alive'),
    handshake('Connection: keep-alive, Upgrade'),
    'upgrade-connection',
    UPGRADING,
  ),
  repaired(
    'a signed handshake',
    handshake('X-Signature: 0a1b').replace('/ws', '/ws?b=%2f&sig=0a1b'),
    handshake('X-Signature: 0a1b', 'Connection: Upgrade').replace('/ws', '/ws?b=%2f&sig=0a1b'),
    'upgrade-connection',
    UPGRADING,
  ),
  untouched('a correct handshake', handshake('connection: keep-alive,UPGRADE'), { settings: UPGRADING.settings }),
]

const types = [
  type(['application/json', 'application/json'], 'application/json'),
  type('application/json,Application/JSON', 'application/json'),
  type(['text/xml', 'text/xml; charset=utf-8'], 'text/xml; charset=utf-8'),
  type('text/xml;charset=UTF-8, text/xml; charset=utf-8', 'text/xml;charset=UTF-8'),
  type(['', 'text/csv'], 'text/csv'),
  type(',, text/csv ,', 'text/csv'),
  type(`multipart/form-data, ${MULTIPART}Ab`, `${MULTIPART}Ab`),
  type(`${MULTIPART}--=_Part/7; charset=utf-8`, `${MULTIPART}"--=_Part/7"; charset=utf-8`),
  type(`${MULTIPART}a,b`, `${MULTIPART}"a,b"`),
  type(`${MULTIPART}a b:c`, `${MULTIPART}"a b:c"`),
  type(
    'application/x-www-form-urlencoded; text/html; charset=utf-8',
    'application/x-www-form-urlencoded; charset=utf-8',
  ),
  ...['utf8', 'UTF_8', 'charset:UTF-8'].map((one) => type(`${FORM_TYPE}; ${one}`, `${FORM_TYPE}; charset=utf-8`)),
  ...['ISO-8859-1', 'gbk', 'us-ascii'].map((one) => type(`${FORM_TYPE}; ${one}`, FORM_TYPE)),
  repaired(
    'a bare charset that the charset rule converts by',
    post('/x', 'a=%B1%B1', `${FORM}; gbk`),
    post('/x', 'a=%E5%8C%97', `${FORM}; charset=UTF-8`),
    'content-type-syntax charset',
    on({ charset: { from: 'windows-1252' } }),
  ),
  ...['ISO-8859-1', 'utf8', 'US-ASCII'].map((one) =>
    repaired(
      `an ASCII form labelled ${one}`,
      typed(`${FORM_TYPE}; charset=${one}`),
      typed(`${FORM_TYPE}; charset=UTF-8`),
      'charset',
      on({ charset: { from: 'gbk' } }),
    ),
  ),
  ...[`${FORM_TYPE}; charset=Utf-8`, `${FORM_TYPE}; charset=ISO-2022-JP`, 'text/plain; charset=gbk'].map((one) =>
    untouched(`${one} under charset`, typed(one), on({ charset: { from: 'gbk' } })),
  ),
  type('application/json;utf-8', 'application/json; charset=utf-8'),
  type('text/xml; charset:GBK; a="b;c"', 'text/xml; a="b;c"; charset=GBK'),
  type('text/xml; gbk; charset=utf-8', 'text/xml; charset=utf-8'),
  type('text/xml; charset', 'text/xml'),
  type(`${MULTIPART}a/b; x`, `${MULTIPART}"a/b"`),
  ...['text/xml; gbk; utf-8', 'text/xml; ; a=1;', 'text/xml; a="b; c"'].map((one) => keptType(one)),
  keptType(`${MULTIPART}"a, b/c"`),
  keptType(`${MULTIPART}----WebKitFormBoundary0aZ`),
  keptType(`${MULTIPART}a b; boundary=c/d`),
  keptType(`${MULTIPART}Ab`, `${MULTIPART}ab`),
  keptType('text/xml; charset=gbk', 'text/xml; charset=utf-8'),
  keptType('application/json, text/plain'),
  keptType('application/soap+xml; action="a,b"'),
]

const coded = (...codings) => post('/x', '{}', JSON_TYPE, ...codings.map((one) => `Content-Encoding: ${one}`))
const codings = [
  ...['UTF-8', 'utf8', 'ISO-8859-1', 'charset=utf-8', 'GBK'].map((one) =>
    repaired(`the coding ${one}`, coded(one), coded(), 'content-encoding-charset'),
  ),
  repaired('a charset beside a coding', coded('utf-8, gzip'), coded('gzip'), 'content-encoding-charset'),
  ...['gzip', 'aws-chunked', 'amz-1.0', 'identity'].map((one) => untouched(`the coding ${one}`, coded(one))),
]

const authorized = (value) => get('/x', `Authorization: ${value}`)
const padded = (sent, padding) => repaired(sent, authorized(sent), authorized(sent + padding), 'basic-padding')
const credentials = [
  padded('Basic YW5uOnB3ZA', '=='),
  padded('Basic YW5uOnB3ZA=', '='),
  padded('basic YW5uOnA', '='),
  // Whole, a bare key, spare bits that no encoder writes, a digit too many, and another scheme.
  ...['Basic YW5uOnB3', 'Basic a2V5MQ', 'Basic YW5uOnB3ZB', 'Basic YW5uOnB3Z', 'Bearer YW5uOnA'].map((one) =>
    untouched(one, authorized(one)),
  ),
]

const ALL_NAMES = on({ 'header-underscore': { names: '*' } })
const underscores = [
  repaired(
    'only the named field loses its underscores',
    get('/x', 'X_Api_Key: a_b', 'other_one: c'),
    get('/x', 'X-Api-Key: a_b', 'other_one: c'),
    'header-underscore',
    on({ 'header-underscore': { names: ['x_api_key'] } }),
  ),
  repaired(
    'a label with an underscore counts for the body rules',
    post('/x', 'a=%', FORM.replace('-', '_')),
    post('/x', 'a=%25', FORM),
    'header-underscore form-bare-percent',
    on(ALL_NAMES.settings.rules, 'form-bare-percent'),
  ),
  ...[['CF_Connecting_IP: 192.0.2.1'], ['Remote_User: ann'], ['Keep_Alive: 5'], ['X-Role: a', 'X_Role: b']].map(
    (fields) => untouched(`${fields}`, get('/x', ...fields), skips(ALL_NAMES, 'header-underscore protected-field')),
  ),
]

const HOSTS = { settings: { defaultHost: 'app.test', ...on('host-unusable').settings } }
const hosted = (host, target = '/x') => message(`GET ${target} HTTP/1.1`, [`Host: ${host}`])
const hosts = [
  ...[
    'web_1:8000',
    '*',
    '/run/app.sock',
    'b.test:80:80',
    'b.test:',
    '[fe80::1%25eth0]',
    'b.testConnection: close',
    'b.test, b.test',
  ].map((host) => repaired(`the Host ${host}`, hosted(host), get('/x'), 'host-unusable', HOSTS)),
  repaired('the target names the host', hosted('*', 'http://b.test/x'), hosted('b.test'), 'host-unusable', HOSTS),
  repaired('a URL is usable', hosted('http://b.test/'), hosted('b.test'), 'host-syntax', HOSTS),
  ...['b.test.', 'localhost:81', '[::1]:80', '192.0.2.1'].map((host) =>
    untouched(`the Host ${host}`, hosted(host), HOSTS),
  ),
  refused('a Host fused with a length', hosted('b.testContent-Length: 3'), 400, 'bad-host', HOSTS.settings),
]

export const fields = [...types, ...handshakes, ...codings, ...credentials, ...underscores, ...hosts]
