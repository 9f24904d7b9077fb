import { hostname } from 'node:os'
import { join } from 'node:path'
import t from 'tap'
import { resolveConfig } from '../../dist/config/resolve.js'
import { loadSettings } from '../../dist/config/sources/load.js'
import { formatAddress } from '../../dist/config/values.js'
import { certificate, WITH_OPENSSL } from '../support/certificates.mjs'
import { cli } from '../support/postel.mjs'
import { scratch } from '../support/processes.mjs'

function resolved(t, text, { files, flags, env = {} } = {}) {
  const config = join(scratch(t, { 'postel.yaml': text, ...files }), 'postel.yaml')
  return resolveConfig(loadSettings({ config, ...flags }, { POSTEL_UPSTREAM: 'unix:/app', ...env }).settings)
}

t.test('listeners stand beside listen, or alone if nothing sets it', async (t) => {
  const ports = (...args) => resolved(t, ...args).listeners.map(({ address }) => formatAddress(address))
  const more = 'listeners: [{ listen: 0.0.0.0:2 }, { listen: [3, "[::1]:3"] }]'
  const theirs = ['0.0.0.0:2', '127.0.0.1:3', '[::1]:3']
  t.strictSame(ports('listeners: []'), ['127.0.0.1:8080'])
  t.strictSame(ports(more), theirs)
  t.strictSame(ports(more, { env: { POSTEL_LISTEN: '' } }), theirs)
  t.strictSame(ports(`listen: 1\n${more}`), ['127.0.0.1:1', ...theirs])
  t.strictSame(ports(more, { env: { POSTEL_LISTEN: '1, 4' } }), ['127.0.0.1:1', '127.0.0.1:4', ...theirs])
  t.strictSame(ports('', { env: { POSTEL_LISTENERS: '[{ listen: 5 }]' } }), ['127.0.0.1:5'])
})

t.test('two binds that clash are refused, and no others', async (t) => {
  const both = (a, b) => [
    `listen: "${a}"\nadmin: "${b}"`,
    `listen: ["${b}", "${a}"]`,
    `listeners: [{ listen: "${a}" }, { listen: "${b}" }]`,
  ]
  const clashing = [
    ['81', '127.0.0.1:81'],
    ['LOCALHOST:81', '127.0.0.1:81'],
    ['0.0.0.0:81', '127.0.0.2:81'],
    ['[::]:81', '0.0.0.0:81'],
    ['[0::0]:81', '[::1]:81'],
    ['[::ffff:7f00:1]:81', '81'],
  ]
  for (const text of clashing.flatMap((pair) => both(...pair))) {
    t.throws(() => resolved(t, text), { message: /^listen.* line 1\): \S+:81 cannot be bound, because \S+ has/ }, text)
  }
  const apart = [
    ['0', '0'],
    ['81', '82'],
    ['127.0.0.2:81', '127.0.0.1:81'],
    ['0.0.0.0:81', '[::1]:81'],
  ]
  for (const text of apart.flatMap((pair) => both(...pair))) t.doesNotThrow(() => resolved(t, text), text)
  const { code, stderr } = await cli(['check', '--upstream', 'unix:/app', '--listen', '9464'])
  t.equal(code, 2)
  t.equal(stderr, 'postel: listen (--listen): 127.0.0.1:9464 cannot be bound, because admin has 127.0.0.1:9464.\n')
})

t.test('an upstream may not be a listener, however it is spelled', async (t) => {
  const route = (listen, upstream) => () =>
    resolved(t, `listeners: [{ listen: 1 }, { listen: "${listen}" }]\nroutes: [{ path: /, upstream: "${upstream}" }]`)
  const loops = [
    ['80', 'http://localhost'],
    ['81', 'http://0.0.0.0:81'],
    ['81', 'http://127.1:81'],
    ['0.0.0.0:443', 'https://127.0.0.2'],
    ['0.0.0.0:81', `http://${hostname()}:81`],
    ['[::]:81', 'http://[::ffff:127.0.0.1]:81'],
    ['[::]:81', 'http://[::1]:81'],
  ]
  for (const pair of loops)
    t.throws(route(...pair), { message: /own address\. Give listeners\[1\]\.listen/ }, `${pair}`)
  const fine = [
    ['0.0.0.0:81', 'http://app:81'],
    ['0.0.0.0:81', 'http://203.0.113.7:81'],
    ['127.0.0.2:81', 'http://127.0.0.1:81'],
  ]
  for (const pair of fine) t.doesNotThrow(route(...pair), `${pair}`)
})

t.test('a wrong listener is named', async (t) => {
  const wrong = [
    ['listeners: [{ scheme: https }]', /^listeners\[0\]\.listen.*is missing/],
    ['listeners: [{ listen: 1, schema: https }]', /Did you mean "scheme"/],
    ['listeners: [{ listen: 1, proxyProtocol: true }]', /^listeners\[0\]\.proxyProtocol.*trustedProxies/],
    ['listeners: [{ listen: 1 }]\ntls: { cert: a, key: b }', /^tls.*applies only to listen, which is not set/],
    ['listen: [1, a b]', /^listen\[1\].*expected host:port/],
    ['listen: []', /^listen.*the list is empty/],
    ['listen: { port: 1 }', /^listen.*expected host:port/],
    ['scheme: ssl', /^scheme.*one of http, https/],
    ['tls: []', /^tls.*the list is empty/],
    ['tls: true', /^tls.*expected a mapping of cert and key/],
    ['tls: { cert: a }', /^tls\.key.*is missing/],
    ['tls: { cert: a, key: b, cipher: c }', /^tls\.cipher.*Did you mean "ciphers"/],
    ['tls: [{ cert: a, key: b }, { cert: a }]', /^tls\[1\]\.key.*is missing/],
    ['listeners: [{ listen: 1, tls: [{ cert: a, key: b }] }]', /^listeners\[0\]\.tls\[0\]\.cert: cannot read \/.*\/a:/],
  ]
  for (const [text, message] of wrong) t.throws(() => resolved(t, text), { message }, text)
})

t.test('certificates are relative to the file, and a flag replaces a list', WITH_OPENSSL, async (t) => {
  const [own, other] = [await certificate(t, 'a.test'), await certificate(t, 'b.test')]
  const files = { 'a.pem': own.cert, 'a.key': own.key }
  const pair = '{ cert: a.pem, key: a.key }'
  const text = `listen: 1\ntls: [${pair}, ${pair}]\nlisteners: [{ listen: 2, tls: ${pair} }, { listen: 3 }]`
  const names = (flags) =>
    resolved(t, text, { files, flags }).listeners.map(({ certificates }) => certificates.flatMap((one) => one.names))
  t.strictSame(names(), [['a.test', 'a.test'], ['a.test'], []])
  t.strictSame(names({ 'tls-cert': other.files.cert, 'tls-key': other.files.key }), [['b.test'], ['a.test'], []])
})

t.test('what check prints of listeners reads back the same', async (t) => {
  const first = await cli(['check', '--upstream', 'unix:/app', '--listeners', '[{ listen: 1, scheme: https }]'])
  t.notMatch(first.stdout, /^listen:/m)
  t.strictSame(await cli(['check', join(scratch(t, { 'a.yaml': first.stdout }), 'a.yaml')]), { ...first, code: 0 })
})
