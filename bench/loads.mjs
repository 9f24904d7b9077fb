// What the proxies are asked to do. A load with `postel` runs on Postel alone, with those settings, and is compared
// with Postel under the load that `beside` names. V8 compiles what has run often enough, so a load with fewer requests in
// a second multiplies its `warmUp`.
import { get, JSON_TYPE, post } from '../test/support/wire.mjs'

const FIELDS = ['User-Agent: UnityPlayer/2019.4.1', 'Accept: */*', 'Accept-Encoding: gzip']
const TARGET = '/log/report?v=1.0&channel=Google%20Play'
const SMALL = get(TARGET, ...FIELDS)
const SINGLE = get(TARGET, ...FIELDS, 'Connection: close')
const EVENT = Object.fromEntries(
  Array.from({ length: 44 }, (_, n) => [`field_${n}`, n % 4 ? 'some words of its own text' : n * 1e9]),
)
const UPLOAD = post(TARGET, JSON.stringify(EVENT), JSON_TYPE, ...FIELDS)
const TO_FORM = { routes: [{ path: '/log/report', rules: { 'json-to-form': 'repair' } }] }
const SCRIPT = { scripts: { split: { body: "json.field_1 = json.field_1.split(' ')" } }, rules: { split: 'repair' } }
const RESCUE = { rescue: true }
/** The upstream rejects this path until a request comes as a second try. */
const REJECTED = post(`/strict${TARGET}`, JSON.stringify(EVENT).replace(/}$/, ',}'), JSON_TYPE, ...FIELDS)

export const LOADS = {
  clean: { title: 'Small GET', request: SMALL },
  repaired: {
    title: 'Small GET, repaired',
    request: get(decodeURI(TARGET), ...FIELDS),
    postel: {},
    beside: 'clean',
  },
  undiscovered: {
    title: 'Small GET, `discover: false`',
    request: SMALL,
    postel: { discover: false },
    beside: 'clean',
  },
  armed: { title: 'Small GET, `--rescue`', request: SMALL, postel: RESCUE, beside: 'clean' },
  // Twice as long, so that opening the connections is a small part of it.
  many: {
    title: 'Small GET, 1,000 connections',
    request: SMALL,
    connections: 1000,
    length: 2,
  },
  post: { title: '1.5 KB JSON POST', request: UPLOAD },
  rule: { title: '1.5 KB JSON POST, `json-to-form`', request: UPLOAD, postel: TO_FORM, beside: 'post' },
  script: { title: '1.5 KB JSON POST, a script', request: UPLOAD, postel: SCRIPT, beside: 'post' },
  kept: { title: '1.5 KB JSON POST, `--rescue`', request: UPLOAD, postel: RESCUE, beside: 'post' },
  rescued: { title: '1.5 KB JSON POST, rescued', request: REJECTED, postel: RESCUE, beside: 'post' },
  large: { title: '1 MiB response', request: get('/large', ...FIELDS) },
  fresh: { title: 'New connection each', request: SINGLE, warmUp: 2 },
  closing: { title: 'Upstream closes each', request: get(`/closing${TARGET}`, ...FIELDS), warmUp: 2 },
  tls: { title: 'TLS kept alive', request: SMALL, secure: true },
  handshake: {
    title: 'TLS handshake each',
    request: SINGLE,
    secure: true,
    handshakes: true,
    connections: 16,
    length: 2,
    warmUp: 3,
  },
}
